//! External models under the driver. The hosts' own tests are with their crate.

use system_tests::{Sandbox, assert_same_run, file_names, values};

use crate::{assert_near, delivered, link};

pub fn sandbox(case: &str, models: &[&str]) -> Sandbox {
    let case = format!("name = 'x'\n{case}")
        .replace("'bmi-python'", &format!("'bmi-python'\npython = {:?}", test_models::python()));
    let sandbox = Sandbox::new(&case);
    models.iter().for_each(|model| drop(test_models::install(model, &sandbox.path(""))));
    sandbox
}

const SCALARS: &str = "clock.stop = '4 s'\n\
    [component.c]\nmodel = 'bmi-c'\nlibrary = 'libscalar_c.so'\nperiod = '1 s'\n\
    [component.py]\nmodel = 'bmi-python'\nclass = 'scalar.Scalar'\nperiod = '1 s'\nvariables.x.units = 'cm'\n";

#[test]
fn models_in_two_languages_feed_each_other_in_their_own_units() {
    let sandbox = sandbox(
        &(SCALARS.to_owned() + &link("c.y", "py.x", "lag = false") + &link("py.y", "c.x", "")),
        &["scalar.c", "scalar.py"],
    );
    sandbox.run(2, "run", &[]).succeeds_saying(&["c cannot save its state, so no restart will be written"]);
    // Each adds 1 to what it gets, and one of them takes metres for centimetres.
    assert_near(&delivered(&sandbox, "run", "py.y", "c.x"), &[0.0, 101.0, 10_201.0, 1_020_201.0]);
    assert!(!sandbox.path("run/restart").exists());

    for asked in ["clock.restart=2 s", "clock.restart=end", "run.wall_time=1 h"] {
        sandbox.run(0, "bad", &[asked]).fails(2, &["c (`bmi-c`) cannot save its state"]);
    }
    sandbox.run(0, "bad", &["component.c.period=1.5 s"]).fails(2, &["component.c", "1.5 s"]);
    sandbox
        .run(0, "bad", &["component.py.variables.x.units=K"])
        .fails(2, &["cannot link c.y to py.x", "`m` cannot be converted to `K`"]);
    assert!(!sandbox.path("bad").exists());
}

/// A fine raster in C that saves itself in bytes, a coarse one in Fortran, and a parallel model.
fn three() -> Sandbox {
    let case = "clock.stop = '12 s'\nhistory = { every = '4 s' }\n\
        [component.fine]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 'fine.txt'\nperiod = '1 s'\nown_process = true\n\
        [component.coarse]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 'coarse.txt'\nperiod = '3 s'\nstate = ['level', 'steps']\n\
        [component.ring]\nmodel = 'bmi-c'\nlibrary = 'libring_c.so'\nperiod = '2 s'\nparallel.cells = ['cell']\nstate = ['heat']\n";
    let links = link("fine.level", "coarse.inflow", "units = 'm s-1'\ntime = 'average'")
        + &link("coarse.level", "ring.heating", "units = 'W'\nmap = 'distribute'")
        + &link("ring.total", "fine.inflow", "units = 'mm s-1'\nlag = false");
    let sandbox = sandbox(&(case.to_owned() + &links), &["tank.c", "ring.c"]);
    sandbox.write("fine.txt", "rows 4 columns 4 dx 1 dy 1 x0 0 y0 0 serialize 1");
    sandbox.write("coarse.txt", "rows 2 columns 2 dx 2 dy 2 x0 0.5 y0 0.5");
    sandbox
}

#[test]
fn grids_of_their_own_are_mapped_in_the_plane_and_each_gets_a_history_file() {
    let sandbox = three();
    sandbox.run(5, "run", &["layout={ cpl.ntasks = 2, ring = { ntasks = 3, rootpe = 2 } }"]).succeeds();
    // The fine levels start as 0 to 15, and each coarse cell covers four.
    assert_near(&delivered(&sandbox, "run", "fine.level", "coarse.inflow")[..4], &[2.5, 4.5, 10.5, 12.5]);
    // The coarse levels start as 0 to 3. The northern cells reach only one row of the ring.
    assert_near(
        &delivered(&sandbox, "run", "coarse.level", "ring.heating")[..12],
        &[0.0, 0.0, 0.25, 0.25, 0.0, 0.0, 0.25, 0.25, 1.0, 1.0, 1.5, 1.5],
    );
    // 66 at the start, and 6 more in each of two seconds.
    assert_near(&delivered(&sandbox, "run", "ring.total", "fine.inflow")[..16], &[0.078; 16]);

    let first: Vec<String> = file_names(&sandbox.path("run/history"))
        .into_iter()
        .filter(|name| name.starts_with("x.fine") && name.ends_with("00004.nc"))
        .collect();
    assert_eq!(first.len(), 3, "{first:?}");
    assert_eq!(values(&sandbox.path("run/history/x.fine.h.0001-01-01-00004.nc"), "level").len(), 16);
    assert!(sandbox.read("run/report.html").contains("level"));
}

#[test]
fn states_in_bytes_and_in_variables_restart_exactly_and_history_may_change() {
    let sandbox = three();
    sandbox.run(0, "whole", &[]).succeeds();
    for (ranks, stop) in [(3, "clock.stop=5 s"), (4, "clock.stop=7 s")] {
        sandbox
            .run(
                ranks,
                "pieces",
                &["--continue", stop, "layout={ fine.ntasks = 2, coarse = { ntasks = 2, rootpe = 1 } }"],
            )
            .succeeds();
    }
    assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));

    sandbox.run(0, "quiet", &["history={}", "clock.stop=6 s"]).succeeds();
    sandbox
        .run(0, "quiet", &["--continue", "link.0.time=max"])
        .fails(2, &["the link fine.level to coarse.inflow (time = average"]);
    sandbox.run(0, "quiet", &["--continue", "clock.stop=6 s"]).succeeds();
    for owner in ["fine", "coarse"] {
        assert_eq!(
            sandbox.history("quiet", owner, "level").last(),
            sandbox.history("whole", owner, "level").last()
        );
    }
}

#[test]
fn a_crash_in_a_process_of_its_own_is_one_clear_error_and_its_output_is_in_its_log() {
    let sandbox = three();
    sandbox.write("fine.txt", "rows 4 columns 4 dx 1 dy 1 x0 0 y0 0 serialize 1 helper 1 crash_at 3");
    sandbox.run(3, "run", &[]).fails(1, &["fine failed on rank 1", "00:00:03", "segmentation fault"]);
    assert!(!sandbox.read("run/logs/fine.log").is_empty());
}

#[test]
fn inspect_shows_a_model_whatever_its_links_say() {
    let sandbox = three();
    sandbox.write("coarse.txt", "no_units 1");
    let outcome =
        sandbox.driver(&["inspect", "--case", "case.toml", "coarse", "--set", "link.0.to=coarse.nothing"]);
    outcome.succeeds();
    let line = |start: &str| {
        outcome
            .out
            .lines()
            .map(str::split_whitespace)
            .map(Vec::from_iter)
            .find(|words| words.first() == Some(&start))
            .unwrap()
    };
    assert_eq!(line("inflow")[1..4], ["input", "(no", "units)"]);
    assert!(line("grid0_node").contains(&"6") && outcome.out.contains("get_var_units"), "{}", outcome.out);
    sandbox.driver(&["inspect", "--case", "case.toml", "course"]).fails(2, &["did you mean `coarse`"]);
}

#[test]
fn published_models_give_what_they_give_alone() {
    let case = "clock.stop = '3 days'\nhistory = { every = '1 day', time = 'latest' }\n\
        [component.bucket]\nmodel = 'bmi-python'\nclass = 'leakybucket.leakybucket_bmi.LeakyBucketBmi'\nconfig = 'bucket.json'\nperiod = '1 day'\n\
        [component.hill]\nmodel = 'bmi-python'\nclass = 'landlab.components.LinearDiffuser'\nfactory = 'landlab.bmi.wrap_as_bmi'\n\
        config = 'hill.yaml'\nperiod = '1 day'\ntime.units = 'd'\n\
        params.topographic__elevation = [0, 0, 0, 0, 0, 0, 0, 100, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]\n";
    let sandbox = sandbox(case, &[]);
    sandbox.write(
        "bucket.json",
        format!("{{\"precipitation_file\": {:?}, \"leakiness\": 0.5}}", sandbox.path("pr.nc")),
    );
    sandbox.write(
        "hill.yaml",
        "linear_diffuser: {linear_diffusivity: 0.1}\nclock: {start: 0.0, stop: 10.0, step: 1.0}\ngrid:\n  RasterModelGrid:\n  - [4, 5]\n  \
         - xy_spacing: [2.0, 1.0]\n  - fields: {node: {topographic__elevation: {constant: [{value: 0.0}]}}}\n",
    );
    sandbox.write("alone.py", include_str!("alone.py"));
    sandbox.shell("\"${PYTHON:-python3}\" alone.py > alone.json");
    let alone: Vec<Vec<f64>> = serde_json::from_str(&sandbox.read("alone.json")).unwrap();
    assert_near(&alone[0], &[5.0, 2.5, 3.75]);

    sandbox.run(2, "run", &["history.fields=['discharge', 'topographic__elevation']"]).succeeds();
    assert_eq!(sandbox.history("run", "bucket", "discharge").concat(), alone[0]);
    assert_eq!(sandbox.history("run", "hill", "topographic__elevation").concat(), alone[1]);
}
