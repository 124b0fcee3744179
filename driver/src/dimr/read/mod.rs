//! Reads a configuration as real ones are written, which is not always as their schema has it.

mod component;
mod control;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bmi_models::deltares::Code;
use component_api::{Error, Key, read_table};
use serde::Deserialize;

use super::config::{Config, Document};
use super::rules;
use super::xml::{Element, Tree};
use crate::case::{Source, schema};
use crate::words::unknown;
use component::component;
use control::{ReadFile, block, coupler};

/// Far above any real configuration, and few enough to hold each against each.
const MOST_UNITS: usize = 1000;

/// What `--set` can say about a configuration.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Overrides {
    #[serde(default)]
    run: Run,
    #[serde(default)]
    component: BTreeMap<String, toml::Table>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct Run {
    timing: Option<bool>,
    wait_report: Option<schema::Text>,
    wait_limit: Option<schema::Text>,
}

pub fn config(source: &Source, read: ReadFile) -> Result<Config, Error> {
    let Overrides { run, component: extras } = read_table(source.table().clone())?;
    let path = source.path().to_owned();
    let document = Document { text: read(&path).map_err(|fault| Code::System.mark(fault))?, path };
    let tree = Tree::parse(&document)?;
    let root = tree.root();
    check_head(root)?;
    let name = document.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    // A rank that takes no part in a block waits for all of it.
    let [wait_report, wait_limit] =
        [run.wait_report, run.wait_limit].map(|given| given.or(Some(schema::Text("never".to_owned()))));
    let run = schema::Run { timing: run.timing, wait_report, wait_limit, ..schema::Run::default() };
    let mut config = Config { name, base: base(root, source.folder())?, run, ..Config::default() };

    for element in root.all("component") {
        let component = component(element, &config.base, &extras)?;
        check_new(element, &component.name, config.components.iter().map(|other| &other.name))?;
        config.components.push(component);
    }
    let names = || config.components.iter().map(|component| component.name.as_str());
    if let Some(typed) = extras.keys().find(|typed| names().all(|name| name != *typed)) {
        return Err(Error::at(Key::from("component").join(typed), unknown("component", typed, names())));
    }
    for element in root.all("coupler") {
        let coupler = coupler(element, &config)?;
        check_new(element, &coupler.name, config.couplers.iter().map(|other| &other.name))?;
        config.couplers.push(coupler);
    }
    let control = root.one("control")?;
    control.refuse_strangers(&["start", "parallel"])?;
    config.blocks =
        control.children().map(|element| block(element, &config, read)).collect::<Result<_, _>>()?;
    if !(1..=MOST_UNITS).contains(&config.blocks.len()) {
        return Err(control.refuse(format!(
            "<control> has {} blocks; give 1 to {MOST_UNITS} of <start> or <parallel>",
            config.blocks.len()
        )));
    }
    let wait_file = root.optional("waitFile")?.map(Element::text).filter(|name| !name.is_empty());
    config.wait_file = wait_file.map(|name| config.base.join(name));
    if let Some(format) =
        root.optional("global_settings")?.map(|all| all.optional("logger_ncFormat")).transpose()?.flatten()
    {
        let version = ["3", "4"].iter().position(|version| *version == format.text());
        config.loggers_use_netcdf4 =
            version.ok_or_else(|| format.refuse("the loggers' NetCDF format is 3 or 4"))? == 1;
    }
    config.warnings = tree.warnings();
    drop(tree);
    config.document = document;
    rules::check(&mut config)?;
    Ok(config)
}

fn check_head(root: Element) -> Result<(), Error> {
    if root.name() != "dimrConfig" {
        return Err(root.refuse(format!(
            "the file holds <{}>, and a DIMR configuration holds <dimrConfig>",
            root.name()
        )));
    }
    root.expect(&["documentation", "waitFile", "control", "component", "coupler", "global_settings"]);
    let version = root.one("documentation")?.one("fileVersion")?;
    match version.text().split(['.', ',']).next().and_then(|major| major.parse().ok()) {
        Some(1) => Ok(()),
        _ => Err(version
            .refuse(format!("the file has version `{}`, and only versions 1.x are known", version.text()))),
    }
}

fn check_new<'a>(
    element: Element,
    name: &str,
    mut earlier: impl ExactSizeIterator<Item = &'a String>,
) -> Result<(), Error> {
    if earlier.len() == MOST_UNITS {
        Err(element.refuse(format!("there are more than {MOST_UNITS} of these; split the configuration")))
    } else if earlier.any(|other| other == name) {
        Err(element.refuse(format!("there is a {} `{name}` already; give each its own name", element.name())))
    } else {
        Ok(())
    }
}

/// The working folder, as for DIMR, unless the file's own has more of the components' folders and input files.
fn base(root: Element, beside: &Path) -> Result<PathBuf, Error> {
    let found = |base: &Path| {
        let count = |component: Element| {
            let folder = component.all("workingDir").next()?.path_in(base);
            Some(
                usize::from(folder.is_dir())
                    + usize::from(component.all("inputFile").next()?.path_in(&folder).is_file()),
            )
        };
        root.all("component").filter_map(count).sum::<usize>()
    };
    let [here, beside] = [Path::new(""), beside].map(|folder| std::path::absolute(folder.join(".")));
    let [here, beside] = [here, beside].map(|folder| {
        folder.map_err(|cause| Code::System.mark(format!("cannot tell the working folder: {cause}")))
    });
    let (here, beside) = (here?, beside?);
    Ok(if found(&here) < found(&beside).max(1) { beside } else { here })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::CaseArgs;

    const FILE: &str = include_str!("../../../../cases/river/dimr_config.xml");

    fn read(text: &str) -> Result<Config, Error> {
        let args = CaseArgs { case: "dimr_config.xml".into(), layout: None, set: Vec::new() };
        config(&Source::read(&args, |_| Ok(String::new())).unwrap(), &|_| Ok(text.to_owned()))
    }

    #[test]
    fn no_damage_to_a_file_makes_the_reader_panic() {
        assert_eq!(read(FILE).unwrap().ranks_needed(), 4);
        let (mut random, mut sound) = (fastrand::Rng::with_seed(8), 0);
        let scraps = [
            "<",
            ">",
            "/>",
            "</",
            "\"",
            "'",
            "${",
            "${}",
            "}",
            "<!--",
            "-->",
            "<?",
            "é",
            "&",
            "0",
            "-1",
            "1e999",
            ":",
            " ",
            "<start name='weir'/>",
            "",
        ];
        for _ in 0..3000 {
            let mut text = FILE.to_owned();
            for _ in 0..random.usize(1..4) {
                let from = text.floor_char_boundary(random.usize(..text.len()));
                text.replace_range(
                    from..text.floor_char_boundary(from + random.usize(..6)),
                    scraps[random.usize(..scraps.len())],
                );
            }
            sound += usize::from(read(&text).is_ok());
        }
        assert!((100..2900).contains(&sound), "{sound}");
    }

    #[test]
    fn what_is_beyond_a_limit_is_refused_before_it_is_parsed() {
        let refusal = |text: String| read(&text).err().unwrap().to_string();
        assert!(refusal("<a/>".repeat(200_001)).contains("more than 200000 tags"));
        assert!(refusal(format!("<a {}/>", "b='' ".repeat(4000))).contains("longer than 16384 bytes"));
        for tag in ["<a>", "<a b='/>'>", "<a><!-- </a> -->"] {
            assert!(read(&tag.repeat(200_000)).err().unwrap().to_string().contains("more than 64 deep"));
        }
    }
}
