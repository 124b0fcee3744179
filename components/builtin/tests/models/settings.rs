//! Parameters, slots, and the synthetic model's cost and fields.

use std::time::Instant;

use component_api::cesm::Slot;

use crate::rig::{EARTH, Rig, globe, make, on_ranks};

#[test]
fn every_parameter_refuses_nan_and_values_out_of_range() {
    let names = [
        "co2 solar_constant heat_diffusivity vapour_diffusivity",
        "bucket albedo",
        "cold_albedo melting_albedo new_ice_thickness",
        "depth diffusivity",
        "speed",
        "calving_years melt_factor",
        "seconds_per_day serial_fraction",
    ];
    for (which, names) in EARTH.into_iter().chain([("synthetic", "atm")]).zip(names) {
        for (name, value) in names.split(' ').flat_map(|name| ["nan", "inf", "-1"].map(|value| (name, value)))
        {
            let error = make(which, "1 h", &format!("{name} = {value}")).err().expect(name);
            assert_eq!(error.key().to_string(), format!("params.{name}"));
            assert!(error.to_string().contains("; give "), "{error}");
        }
        assert!(make(which, "1 h", "colour = 1").err().unwrap().to_string().contains("unknown key `colour`"));
    }
}

#[test]
fn a_model_in_the_wrong_slot_is_refused() {
    let error = make(("slab-ocean", "atm"), "1 h", "").err().unwrap();
    assert_eq!(error.key().to_string(), "model");
    assert!(error.to_string().starts_with("`slab-ocean` is a model for `ocn`, not for `atm`"), "{error}");
    assert!(make(("slab-ocean", "lagoon"), "1 h", "").is_ok());
}

#[test]
fn a_saved_state_with_a_nan_is_refused() {
    on_ranks(&[1], |world| {
        let mut ocean = Rig::new(EARTH[3], "1 h", "", globe(world, 1, 1));
        let mut state = ocean.save();
        state.values_mut()[0] = f64::NAN;
        let error = ocean.component.restore(&state).unwrap_err().to_string();
        assert!(error.contains("`warmth` is not a number at longitude 180, latitude 0"), "{error}");
    });
}

#[test]
fn many_short_synthetic_sleeps_add_up_to_the_set_cost() {
    on_ranks(&[2], |world| {
        let params = "seconds_per_day = 1.0, serial_fraction = 0.2";
        let mut rig = Rig::new(("synthetic", "lake"), "1 s", params, globe(world, 2, 1));
        let before = Instant::now();
        rig.run(86_400);
        // Each sleep is 7 µs. If the system's oversleeping were not made up for, the day would take 5 s.
        let seconds = before.elapsed().as_secs_f64();
        assert!((0.6..2.0).contains(&seconds), "{seconds} s");
    });
}

#[test]
fn every_import_changes_the_synthetic_exports() {
    on_ranks(&[1], |world| {
        for slot in Slot::ALL {
            let exports = |import: Option<&str>| {
                let mut rig = Rig::new(("synthetic", slot.name()), "1 h", "", globe(world, 8, 12));
                import.into_iter().for_each(|name| rig.set(name, |_| 1e-3));
                rig.run(1);
                assert!(rig.export_fields.iter().all(|field| field.name != "heat_store"));
                if slot == Slot::Ice {
                    assert!(rig.export("Si_ifrac").iter().all(|fraction| (0.0..=1.0).contains(fraction)));
                }
                rig.exports
            };
            for import in slot.imports() {
                assert_ne!(exports(Some(&import.name)), exports(None), "{}", import.name);
            }
        }
    });
}
