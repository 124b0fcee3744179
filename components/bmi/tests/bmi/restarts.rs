//! Saving and restoring.

use component_api::external::Saving;

use crate::rig::{Run, TANKS, alone};

fn go_on(run: &mut Run) -> [Vec<f64>; 2] {
    run.set("inflow", &[0.3; 6]).unwrap();
    run.advance(3).unwrap();
    [run.get("level"), run.get("steps")]
}

#[test]
fn a_serialized_model_goes_on_exactly_whether_or_not_it_restores_its_clock() {
    alone(|case| {
        for (file, settings, keys) in [
            ("tank.c", "serialize 1 step 0.1", ""),
            ("tank.c", "serialize 2 step 0.1", ""),
            ("tank.c", "serialize 1 step 0.1 single_clock 1", "own_process = true"),
            ("tank.c", "serialize 1 step 0.1", "time.stepping = 'until'"),
            ("tank.c", "serialize 1 step 0.1 forget_clock 1", ""),
            ("tank.c", "serialize 1 step 0.25 forget_clock 1", "time.stepping = 'until'"),
            ("tank.py", "serialize 1 step 0.1", ""),
        ] {
            let [mut first, mut second] = [(); 2].map(|()| case.open(file, settings, keys, "0.5 s"));
            assert_eq!(first.instance.description().saving, Saving::Bytes);
            let before = go_on(&mut first);
            let (state, time) = (first.instance.save().unwrap(), first.now);
            let after = go_on(&mut first);
            assert_ne!(before, after);

            // Into a new model, and back in time into the one that went on.
            for run in [&mut second, &mut first] {
                run.instance.restore(&state, time).unwrap();
                run.now = time;
                assert_eq!(run.get("level"), before[0]);
                assert_eq!(go_on(run), after, "{file} {settings} {keys}");
            }
            let notes = second.log.last_lines(9).concat();
            assert_eq!(notes.contains("clock reads 0 s, not 1.5 s"), settings.contains("forget"), "{notes}");
        }
    });
}

#[test]
fn state_variables_restore_a_model_in_any_language() {
    alone(|case| {
        let with_clock = ("tank.c", "", "state = ['level', 'clock', 'steps', 'level']");
        let tanks = TANKS.map(|(file, keys)| (file, keys, "state = ['level', 'steps']"));
        for (file, keys, state) in tanks.into_iter().chain([with_clock]) {
            let [mut first, mut second] =
                [(); 2].map(|()| case.open(file, "", &format!("{keys}\n{state}"), "2 s"));
            let Saving::Variables(saved) = first.instance.description().saving.clone() else {
                panic!("{first:?}")
            };
            assert_eq!(saved.len(), if state.contains("clock") { 3 } else { 2 });
            go_on(&mut first);
            second.instance.restore(&[], first.now).unwrap();
            second.now = first.now;
            for variable in saved {
                let name = first.instance.description().variables[variable].field.name.clone();
                second.set(&name, &first.get(&name)).unwrap();
            }
            assert_eq!(go_on(&mut second), go_on(&mut first), "{file} {keys}");
            assert_eq!(second.log.last_lines(9).is_empty(), state.contains("clock"));
        }
        assert_eq!(case.open("tank.c", "", "", "1 s").instance.description().saving, Saving::Never);
    });
}
