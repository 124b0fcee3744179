//! Wrong files and keys are refused before the first step, with the file, the variable and the cause.

use crate::{FILE, File, TEMPERATURE, run, sandbox};

const FILES_LINE: &str = "case.toml:11";
const FIELDS_LINE: &str = "case.toml:12";

#[test]
fn a_fault_in_a_later_file_is_found_at_the_start() {
    let sandbox = sandbox(TEMPERATURE);
    FILE.write(&sandbox, "a1.nc", |_, _, _| 280.0);
    let later = File { times: &[8.0, 12.0], ..FILE };
    for (file, words) in [
        (File { times: &[12.0, 8.0], ..later }, [FILES_LINE, "goes backwards", "record 2 at 2001-01-09"]),
        (File { times: &[3.0, 8.0], ..later }, [FILES_LINE, "goes backwards", "a1.nc"]),
        (
            File { units: "M/S", ..later },
            [FIELDS_LINE, "`M/S` cannot be converted to `K`", "different things"],
        ),
        (File { time_units: "days", ..later }, [FILES_LINE, "time axis", "since"]),
        (File { calendar: "360_day", ..later }, [FILES_LINE, "360_day", "a1.nc"]),
        (File { size: [2, 4], ..later }, [FILES_LINE, "its grid is not", "one grid"]),
    ] {
        file.write(&sandbox, "a2.nc", |_, _, _| 280.0);
        run(&sandbox, &[]).fails(2, &[&words[..], &["a2.nc", "`v`"]].concat());
    }
    later.write(&sandbox, "a2.nc", |_, _, _| 280.0);
    let whole = std::fs::read(sandbox.path("a2.nc")).unwrap();
    sandbox.write("a2.nc", &whole[..whole.len() - 8]);
    run(&sandbox, &[]).fails(2, &[FILES_LINE, "a2.nc", "`v`", "truncated"]);
}

#[test]
fn a_missing_variable_is_refused_once_on_any_number_of_ranks() {
    let sandbox = sandbox("files = \"a.nc\"\nfields = { Sa_tbot = \"tas\" }");
    FILE.write(&sandbox, "a.nc", |_, _, _| 280.0);
    for ranks in [0, 3] {
        sandbox.run(ranks, "out", &[]).fails(2, &[FIELDS_LINE, "a.nc", "no variable `tas`"]);
    }
}

#[test]
fn wrong_keys_say_what_to_change() {
    let sandbox = sandbox(TEMPERATURE);
    FILE.write(&sandbox, "a.nc", |_, _, _| 280.0);
    for (option, words) in [
        (".files=b*.nc", "no file matches"),
        (".files=${NO_SUCH_FOLDER}/a.nc", "`NO_SUCH_FOLDER` is not set"),
        (".fields.Sa_tbott=v", "did you mean `Sa_tbot`?"),
        (".fields.Sa_tbot={ variable = \"v\", unit = \"K\" }", "did you mean `units`?"),
        (".time=liner", "did you mean `linear`?"),
        (".map=cubic", "not a mapping method"),
        (".years=[2001, 2002]", "the years 2001 to 2002 are wanted"),
        ("component.atm.constants.Sa_tbot=1", "given twice"),
        ("component.atm.constants.cloud_fraction=1", "without `Sa_shum`"),
    ] {
        run(&sandbox, &[option]).fails(2, &[words]);
    }
}
