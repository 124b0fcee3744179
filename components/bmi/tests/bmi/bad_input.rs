//! Entries that are wrong.

use crate::rig::{alone, assert_error};

#[test]
fn a_wrong_key_is_refused_with_its_place_and_a_remedy() {
    alone(|case| {
        for (keys, key, phrase) in [
            ("own_proces = true", "own_proces", "did you mean `own_process`?"),
            ("class = 'a.B'", "class", "unknown key"),
            ("config = 'absent.txt'", "config", "absent.txt`; paths are relative to the case file"),
            ("config = '${BMI_TEST_UNSET}/a'", "config", "`BMI_TEST_UNSET` is not set"),
            ("folder = 'absent'", "folder", "make that folder"),
            ("folder = '.'\nown_process = false", "folder", "only a process of its own"),
            ("entry = 'register_tank'", "entry", "no function `register_tank`"),
            ("entry = 'register_tank'\nown_process = true", "entry", "no function `register_tank`"),
            ("params.levle = 1", "params.levle", "did you mean `level`?"),
            ("params.level = [1, 2]", "params.level", "has 2 values; give 6"),
            ("params.steps = 0.5", "params.steps", "is an integer"),
            ("params.rate = 'fast'", "params.rate", "expected a number"),
            ("outputs = ['levle']", "outputs.0", "did you mean `level`?"),
            ("state = ['level', 'inflwo']", "state.1", "did you mean `inflow`?"),
            ("variables.levle.units = 'm'", "variables.levle", "did you mean `level`?"),
            ("variables.level.unit = 'm'", "variables.level.unit", "did you mean `units`?"),
            ("variables.level.kind = 'fluxx'", "variables.level.kind", "did you mean `flux`?"),
            ("variables.level.type = 'text'", "variables.level.type", "no type of number"),
            ("variables.a = { of = 'level', indices = [6] }", "variables.a.indices", "from 0 to 5"),
            ("variables.level.indices = [1]", "variables.level.indices", "with `of`"),
            ("time.units = 'm'", "time.units", "no unit of time"),
            ("time.step = 0", "time.step", "above 0"),
        ] {
            assert_error(case.try_open("tank.c", "", keys), key, &[phrase]);
        }
    });
}

#[test]
fn a_library_that_is_absent_or_of_another_kind_is_refused_before_it_is_called() {
    alone(|case| {
        case.write("libtext.so", "text");
        assert_error(case.entry("bmi-c", "library = 'build/libx.so'"), "library", &["build it"]);
        assert_error(case.entry("bmi-c", "library = 'libabsent.so'"), "library", &["LD_LIBRARY_PATH"]);
        assert_error(case.entry("bmi-c", "library = 'libtext.so'"), "library", &["file too short"]);
        // A bare name is found on the loader's path.
        assert_error(case.entry("bmi-c", "library = 'libm.so.6'"), "entry", &["`libm.so.6` has no function"]);
        for (model, file, key, phrase) in [
            ("bmi-c", "tank.f90", "model", "bmi-fortran"),
            ("bmi-fortran", "tank.c", "model", "bmi-c"),
            ("xmi", "tank.f90", "model", "no XMI library"),
            ("bmi-cxx", "tank.c", "entry", "bmi_model_create"),
        ] {
            let library = test_models::install(file, case.folder());
            assert_error(case.entry(model, &format!("library = {library:?}")), key, &[phrase]);
        }
    });
}

#[test]
fn python_that_gives_no_model_says_why() {
    alone(|case| {
        case.write("broken.py", "1 / 0");
        case.write("leaving.py", "raise SystemExit('no licence')");
        for (keys, key, phrases) in [
            ("class = 'Tank'", "class", &["name its module too"][..]),
            ("class = 'absent.Tank'", "class", &["No module named 'absent'", "has the package"]),
            ("class = 'json.Tank'", "class", &["no attribute 'Tank'"]),
            ("class = 'broken.Tank'", "class", &["ZeroDivisionError", "broken.py, line 1"]),
            ("class = 'leaving.Tank'", "", &["status 1 as it loaded the model", "no licence"]),
            ("class = 'json.JSONDecoder'", "model", &["does not implement `initialize`"]),
            ("class = 'json.JSONDecoder'\nfactory = 'json.wrap'", "factory", &["no attribute 'wrap'"]),
            ("class = 'a.B'\npython = 'absent/python'", "python", &["absent/python` cannot start"]),
        ] {
            assert_error(case.entry("bmi-python", keys), key, phrases);
        }
    });
}
