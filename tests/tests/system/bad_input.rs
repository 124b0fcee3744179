//! A wrong case gets exit status 2 and one message, with the line and the remedy, before anything is written.

use system_tests::{Sandbox, file_names};

use crate::PAIR;

const ROF: &str = "[component.rof]\nmodel = \"synthetic\"\ngrid = \"air\"\n";

/// Text of the case, what it is replaced by, and words of the message. The faulty line holds a `#`.
fn mistakes() -> Vec<(&'static str, String, &'static str)> {
    let swap = |from, to: &str, words| (from, to.to_owned(), words);
    let add = |text: &str, words| ("[history]", format!("{text}\n[history]"), words);
    vec![
        swap("stop = ", "stpo = '1 day' #", "did you mean `stop`?"),
        swap("[history]", "[histroy] #", "did you mean `history`?"),
        swap("period = \"6 h\"", "peroid = '6 h' #", "did you mean `period`?"),
        swap("period = \"6 h\"", "period = '6 h'\nofset = '1 h' #", "did you mean `offset`?"),
        swap(
            "period = \"6 h\"",
            "period = '6 h'\nparams = { seconds_per_dya = 1 } #",
            "did you mean `seconds_per_day`?",
        ),
        swap(
            "period = \"6 h\"",
            "period = '6 h'\nparams = { serial_fraction = 'most' } #",
            "expected a number",
        ),
        swap("period = \"6 h\"", "period = 6 h #", "not valid TOML"),
        swap("period = \"6 h\"", "period\u{a0}= '6 h' #", "U+00A0"),
        swap("period = \"6 h\"", "period = \u{201c}6 h\u{201d} #", "U+201C"),
        swap("period = \"6 h\"", "period = '6 parsecs' #", "parsecs"),
        swap("period = \"6 h\"", "period = '0 s' #", "above zero"),
        swap("period = \"6 h\"", "period = '90 min' #", "not a multiple of the driver's step, 1 h"),
        swap("period = \"6 h\"", "period = '30 min' #", "no period may be shorter"),
        swap("period = \"6 h\"", "period = '6 h'\noffset = '7 h' #", "offset"),
        swap("period = \"6 h\"", "period = '6 h'\noffset = '30 min' #", "not a multiple"),
        swap("\"synthetic\"\ngrid = \"sea\"", "'slab-ocaen' #\ngrid = 'sea'", "did you mean `slab-ocean`?"),
        swap("grid = \"sea\"", "grid = 'see' #", "did you mean `sea`?"),
        swap("[component.ocn]", "[component.ocean] #", "use one of: atm, lnd, ice, ocn"),
        swap("start = ", "start = '0001-02-29' #", "0001-02-29"),
        swap("start = ", "calendar = 'lunar' #", "noleap"),
        swap("stop = ", "stop = '90 min' #", "not a multiple"),
        swap("stop = ", "stop = '0000-06-01' #", "not after the start"),
        swap("every = ", "every = 'often' #", "\"monthly\""),
        swap("every = ", "every = '1 h'\nfields = ['So_T'] #", "did you mean `So_t`?"),
        swap("lonlat = [10, 6]", "lonlat = [10, 0] #", "as in [72, 36]"),
        swap("lonlat = [10, 6]", "file = 'absent.nc' #", "cannot open absent.nc"),
        swap("lonlat = [10, 6]", "file = '${NOT_SET_ANYWHERE}/a.nc' #", "`NOT_SET_ANYWHERE` is not set"),
        swap("name = ", "name = '../up' #", "cannot be part of a file name"),
        add(&format!("{ROF}period = '12 h' #"), "runoff's period may not exceed the ocean's"),
        add(
            "[component.lnd]\nmodel = 'synthetic'\ngrid = 'air'\nperiod = '2 h' #",
            "atm, lnd and ice must share one period",
        ),
        add("[component.ice]\nmodel = 'synthetic'\ngrid = 'air' #\nperiod = '1 h'", "must share one grid"),
        add("[layout]\nocn = { ntasks = 2, rootpe = 1, pstride = 3 } #", "needs 5 ranks"),
        add("[layout]\nocn = { ntasks = 0 } #", "give 1 to"),
        add("[layout]\nonc = { ntasks = 1 } #", "unknown component `onc`"),
        add("[coupler.map]\natm2ocn_map = 'bilinear' #", "did you mean `atm2ocn_"),
        add("[run]\ntype = 'branch' #", "add `reference`"),
    ]
}

#[test]
fn each_mistake_is_shown_at_its_line_with_a_remedy_by_run_and_by_check() {
    for (i, (from, to, words)) in mistakes().into_iter().enumerate() {
        assert!(PAIR.contains(from));
        let case = PAIR.replacen(from, &to, 1);
        let line = format!("case.toml:{}\n", case.lines().position(|line| line.contains('#')).unwrap() + 1);
        let sandbox = Sandbox::new(&case);
        sandbox.run(if i % 8 == 0 { 3 } else { 0 }, "run", &[]).fails(2, &[words, &line]);
        sandbox.driver(&["check", "--case", "case.toml", "--ranks", "3"]).fails(2, &[words, &line]);
        assert_eq!(file_names(&sandbox.path("")), ["case.toml", "relief.nc"]);
    }
}

#[test]
fn a_mistake_in_an_option_or_a_layout_file_is_shown_there() {
    let sandbox = Sandbox::new(PAIR);
    sandbox
        .run(2, "run", &["clock.stpo=5 days"])
        .fails(2, &["did you mean `stop`?", "--set clock.stpo=5 days"]);
    sandbox.run(0, "run", &["clock.stop"]).fails(2, &["KEY=VALUE"]);
    sandbox.write("layout.toml", "[layout]\n\ncpl = { ntasks = 4 }\n");
    sandbox
        .run(3, "run", &["--layout=layout.toml"])
        .fails(2, &["needs 4 ranks, but the job has 3", "layout.toml:3"]);
    sandbox.run(3, "run", &["--layout=absent.toml"]).fails(2, &["cannot read absent.toml"]);
    sandbox.run(3, "run", &["--contniue"]).fails(2, &["--continue"]);
    assert!(!sandbox.path("run").exists());
}

#[test]
fn check_passes_a_good_case_and_reads_its_files() {
    let sandbox = Sandbox::small_earth("");
    let outcome = sandbox.driver(&["check", "--case", "case.toml", "--ranks", "1000"]);
    assert!(outcome.status == Some(0) && outcome.out.contains("cannot deadlock"), "{outcome:?}");
    sandbox.write("relief.nc", "not NetCDF");
    sandbox.driver(&["check", "--case", "case.toml"]).fails(2, &["relief.nc", "case.toml:"]);
    assert!(!sandbox.path("runs").exists());
}

#[test]
fn a_name_may_have_accents_in_either_form() {
    for name in ["caf\u{e9}", "cafe\u{301}"] {
        let sandbox = Sandbox::new(&PAIR.replace("pair", name));
        sandbox.run(0, "run", &[]).succeeds();
        assert!(sandbox.path(&format!("run/history/{name}.ocn.h.0001-01-02-00000.nc")).exists());
    }
}

#[test]
fn a_model_that_wants_a_field_its_slot_lacks_is_refused() {
    let sandbox = Sandbox::new(PAIR);
    let probe = ["component.ocn.model=probe", "component.ocn.params.takes=['Foxx_swnett']"];
    sandbox.run(0, "run", &probe).fails(2, &["does not fit ocn", "did you mean `Foxx_swnet`?"]);
}
