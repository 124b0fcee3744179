//! The manual's examples and the shipped cases, as a user would try them.

use std::path::PathBuf;

use system_tests::{Outcome, Sandbox, file_names, repository};

fn page(name: &str) -> String {
    std::fs::read_to_string(repository().join(name)).unwrap()
}

fn pages() -> Vec<String> {
    let docs = file_names(&repository().join("docs")).into_iter().filter(|name| name.ends_with(".md"));
    docs.map(|name| format!("docs/{name}"))
        .chain(["README.md".to_owned(), "ARCHITECTURE.md".to_owned()])
        .collect()
}

pub fn blocks(name: &str, language: &str) -> Vec<String> {
    let fenced = |block: &str| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned());
    page(name).split("```").skip(1).step_by(2).filter_map(fenced).collect()
}

/// Runs a script with the driver on its `PATH`.
#[track_caller]
fn type_in(sandbox: &Sandbox, script: &str) {
    std::os::unix::fs::symlink(Sandbox::program(), sandbox.path("driver")).unwrap();
    let mut shell = sandbox.inside(mpi_test::command("bash"));
    let outcome =
        Outcome::from(shell.args(["-ec", &format!("PATH=\"$PWD:$PATH\"\n{script}")]).output().unwrap());
    outcome.succeeds();
}

/// The case files under `cases`, and not the layouts.
fn shipped() -> Vec<PathBuf> {
    let cases = repository().join("cases");
    let files = file_names(&cases).into_iter().flat_map(|case| {
        file_names(&cases.join(&case)).into_iter().map(move |file| PathBuf::from(&case).join(file))
    });
    let is_case = |file: &PathBuf| match file.extension().and_then(|ending| ending.to_str()) {
        Some("toml") => std::fs::read_to_string(cases.join(file)).unwrap().contains("[component."),
        ending => ending == Some("xml"),
    };
    files.filter(is_case).collect()
}

#[test]
fn the_tutorial_does_what_it_says() {
    let sandbox = Sandbox::new("");
    sandbox.write("planet.toml", &blocks("docs/tutorial.md", "toml")[0]);
    type_in(&sandbox, &blocks("docs/tutorial.md", "sh").concat());
    let delivered =
        system_tests::values(&sandbox.path("runs/planet/links/planet.ocn.So_t-reef.input.link.nc"), "value");
    assert!(delivered.len() == 2 * 24 * 12 && delivered.iter().all(|celsius| (-5.0..35.0).contains(celsius)));
}

#[test]
fn the_readmes_first_case_runs_and_goes_on() {
    let sandbox = Sandbox::new("");
    type_in(&sandbox, &blocks("README.md", "sh")[1]);
    assert_eq!(sandbox.summary("runs/earth")["to"], "0001-01-03T00:00:00");
}

#[test]
fn every_whole_case_in_the_manual_runs() {
    let cases: Vec<String> = pages()
        .iter()
        .flat_map(|name| blocks(name, "toml"))
        .filter(|block| block.starts_with("name ="))
        .collect();
    assert!(cases.len() >= 4);
    cases.iter().for_each(|case| Sandbox::new(case).run(2, "run", &["clock.stop=12 h"]).succeeds());
}

#[test]
fn every_shipped_case_passes_check() {
    let (sandbox, cases) = (Sandbox::new(""), shipped());
    let build = "for file in cases/*/Makefile; do make -C \"${file%/*}\" clean && make -C \"${file%/*}\" CFLAGS= CXXFLAGS= FFLAGS=; done";
    sandbox.shell(&format!("cp -R {:?} . && {build}", repository().join("cases")));
    assert!(cases.len() >= 10);
    for case in cases {
        let kind = if case.extension().unwrap() == "xml" { "--dimr" } else { "--case" };
        sandbox.driver(&["check", kind, &format!("cases/{}", case.display())]).succeeds();
    }
}

#[test]
fn the_schema_takes_every_case_and_example_and_refuses_what_the_driver_does() {
    let sandbox = Sandbox::new("");
    type_in(
        &sandbox,
        &(blocks("docs/install.md", "sh").concat()
            + "source driver.bash; complete -p driver; grep -q -- --dimr driver.bash"),
    );
    let mut sound: Vec<String> = pages().iter().flat_map(|name| blocks(name, "toml")).collect();
    // That one is a hub's account file.
    sound.retain(|block| !block.starts_with("format ="));
    sound.extend(
        shipped()
            .iter()
            .filter(|file| file.extension().unwrap() == "toml")
            .map(|file| page(&format!("cases/{}", file.display()))),
    );
    let wrong = [
        "nme = 'x'",
        "clock.stop = true",
        "layout.ocn.rootpe = 1",
        "link = [{ from = 'a.b' }]",
        "component.ocn = { model = 'slab-ocean', params.dept = 3 }",
        "component.ocn = { model = 'slab-ocean', library = 'x' }",
        "component.a = { model = 'bmi-c', library = 'x', time.stepping = 'often' }",
        "component.a = { model = 'kraken', command = 'x' }",
    ];
    sandbox.write("cases.json", serde_json::json!({ "sound": sound, "wrong": wrong }).to_string());
    sandbox.write("validate.py", include_str!("validate.py"));
    sandbox.shell("\"${PYTHON:-python3}\" validate.py");
}

#[test]
fn every_link_in_the_manual_leads_to_a_file_and_a_heading_and_the_readme_lists_every_page() {
    let anchor = |heading: &str| {
        heading
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    for name in pages() {
        let text = page(&name);
        for target in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|target| !target.contains("://"))
        {
            let (file, heading) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() {
                repository().join(&name)
            } else {
                repository().join(&name).with_file_name(file)
            };
            assert!(path.exists(), "{name} links to {target}");
            let has_heading = || {
                std::fs::read_to_string(&path).unwrap().lines().any(|line| {
                    line.starts_with('#') && anchor(line.trim_start_matches(['#', ' '])) == heading
                })
            };
            assert!(heading.is_empty() || has_heading(), "{name} links to {target}");
        }
        assert!(
            name == "README.md" || page("README.md").contains(&format!("({name})")),
            "the README lacks {name}"
        );
    }
}
