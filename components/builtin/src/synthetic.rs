//! A mock of any model: analytic fields at a set cost, for testing layouts and the driver itself.
//!
//! Each cell remembers a blend of all that it has imported, and every export depends on that memory. So a field
//! that is lost, misplaced or late changes the answer, as it would with a real model.

use std::f64::consts::TAU;
use std::rc::Rc;
use std::time::Duration;

use component_api::cesm::{Budget, Slot};
use component_api::constants::LATENT_VAPOUR;
use component_api::{Bundle, Component, Config, Error, Field, FieldSet, Interval, Kind, Model, Setup};
use mapping::Grid;
use serde::Deserialize;
use timemgr::Instant;

use crate::params::check;

/// s.
const DAY: f64 = 86_400.0;
/// How long imports are remembered, s.
const MEMORY: f64 = 2.0 * DAY;
/// The time in which the wave travels round the globe, s. No usual coupling period is a multiple of it.
const WAVE_PERIOD: f64 = 4.7 * DAY;

#[derive(Clone, Copy, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Params {
    seconds_per_day: f64,
    serial_fraction: f64,
}

/// The `synthetic` model.
pub(crate) struct Synthetic {
    params: Params,
    slot: Option<Slot>,
}

impl Synthetic {
    pub(crate) fn new(config: &Config) -> Result<Self, Error> {
        let params: Params = config.params()?;
        check(
            "seconds_per_day",
            params.seconds_per_day,
            0.0..=1e9,
            "the seconds that a simulated day costs",
        )?;
        check(
            "serial_fraction",
            params.serial_fraction,
            0.0..=1.0,
            "the share that more ranks do not speed up",
        )?;
        Ok(Self { params, slot: Slot::named(&config.name) })
    }
}

impl Model for Synthetic {
    fn imports(&self) -> Vec<Field> {
        self.slot.map_or_else(|| vec![Field::new("input", "1", "Any input", Kind::State)], Slot::imports)
    }

    fn exports(&self) -> Vec<Field> {
        let generic = || vec![Field::new("output", "1", "A travelling wave", Kind::State)];
        let budget = Budget::fields();
        self.slot.map_or_else(generic, Slot::exports).into_iter().filter(|f| !budget.contains(f)).collect()
    }

    fn state(&self) -> Option<Vec<Field>> {
        Some(vec![Field::new("memory", "1", "A fading blend of the imports", Kind::State)])
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error> {
        let Params { seconds_per_day, serial_fraction: serial } = self.params;
        let profiles = |fields: Vec<Field>| fields.iter().map(|field| Profile::of(&field.name)).collect();
        let imports: Vec<Profile> = profiles(self.imports());
        Ok(Box::new(Running {
            import_scales: imports.iter().map(|profile| 1.0 / profile.size()).collect(),
            profiles: profiles(self.exports()),
            points: setup.grid.centres.iter().map(|centre| centre.unit_vector()).collect(),
            memory: vec![0.0; setup.grid.len()],
            cost: seconds_per_day / DAY * (serial + (1.0 - serial) / setup.comm.size() as f64),
            sleep_owed: 0.0,
            start: setup.start,
            threads: setup.threads,
            grid: setup.grid,
        }))
    }
}

/// A field's usual values: `equator` and `pole`, and between them linear in the square of the sine of latitude.
#[derive(Clone, Copy)]
struct Profile {
    equator: f64,
    pole: f64,
    /// The most that the wave and the memory add or take away.
    swing: f64,
    /// Whether it is a fraction, to be cut off at 0 and 1.
    fraction: bool,
}

impl Profile {
    fn of(name: &str) -> Self {
        let quantity = name.rsplit('_').next().unwrap_or(name);
        let (equator, pole, swing) = match (name, quantity) {
            ("So_t", _) => (301.0, 272.5, 1.0),
            ("Si_t", _) => (271.0, 250.0, 2.0),
            (_, "t" | "tbot" | "ptem") => (299.0, 262.0, 3.0),
            ("So_u" | "So_v", _) => (0.0, 0.0, 0.1),
            (_, "u") => (-6.0, 8.0, 3.0),
            (_, "v") => (0.0, 0.0, 3.0),
            (_, "z") => (10.0, 10.0, 0.0),
            (_, "shum") => (0.014, 0.001, 0.0005),
            (_, "pbot" | "pslv") => (101_300.0, 100_800.0, 500.0),
            (_, "dens") => (1.17, 1.35, 0.01),
            (_, "ifrac" | "icemask") => (-3.0, 1.0, 0.2),
            (_, "avsdr" | "anidr" | "avsdf" | "anidf") => (0.2, 0.7, 0.05),
            (_, "lwdn") => (400.0, 210.0, 20.0),
            (_, "lwup") => (-450.0, -260.0, 20.0),
            (_, "swvdr" | "swndr" | "swvdf" | "swndf") => (60.0, 20.0, 15.0),
            (_, "swnet") => (200.0, 40.0, 30.0),
            (_, "sen") => (-20.0, 5.0, 5.0),
            (_, "evap") => (-3e-5, -3e-6, 2e-6),
            (_, "lat") => (-3e-5 * LATENT_VAPOUR, -3e-6 * LATENT_VAPOUR, 2e-6 * LATENT_VAPOUR),
            (_, "rain" | "rainc" | "rainl" | "rofsur" | "rofsub" | "rofl") => (2e-5, 2e-6, 2e-6),
            (_, "snow" | "snowc" | "snowl" | "rofi" | "qice" | "meltw") => (2e-7, 2e-6, 2e-7),
            (_, "taux" | "tauy") => (0.0, 0.0, 0.1),
            (_, "q" | "melth") => (-20.0, -2.0, 1.0),
            (_, "swpen") => (4.0, 1.0, 1.0),
            (_, "snowh") => (0.01, 0.2, 0.01),
            (_, "topo") => (200.0, 2000.0, 1.0),
            _ => (0.0, 0.0, 1.0),
        };
        Self { equator, pole, swing, fraction: matches!(quantity, "ifrac" | "icemask") }
    }

    fn size(self) -> f64 {
        self.equator.abs().max(self.pole.abs()) + self.swing
    }

    /// The value where the sine of latitude is `sine`. `anomaly` is from -1 to 1.
    fn value(self, sine: f64, anomaly: f64) -> f64 {
        let value = self.equator + (self.pole - self.equator) * sine * sine + self.swing * anomaly;
        if self.fraction { value.clamp(0.0, 1.0) } else { value }
    }
}

struct Running {
    grid: Rc<Grid>,
    threads: mapping::Threads,
    start: Instant,
    points: Vec<[f64; 3]>,
    import_scales: Vec<f64>,
    profiles: Vec<Profile>,
    /// From -1 to 1 in each cell.
    memory: Vec<f64>,
    /// Seconds of sleep for each simulated second.
    cost: f64,
    /// Negative after oversleeping, so that many short sleeps add up to the right time.
    sleep_owed: f64,
}

impl Running {
    fn export(&self, seconds_since_start: f64, exports: &mut Bundle) {
        let (sin, cos) = libm::sincos(TAU * seconds_since_start / WAVE_PERIOD);
        let Self { points, memory, profiles, .. } = self;
        self.threads.for_each_share(exports.values_mut(), profiles.len(), |first, share| {
            for (cell, row) in (first..).zip(share.chunks_exact_mut(profiles.len())) {
                let [x, y, z] = points[cell];
                let anomaly = 0.5 * (x * cos + y * sin + memory[cell]);
                row.iter_mut().zip(profiles).for_each(|(value, profile)| *value = profile.value(z, anomaly));
            }
        });
    }

    fn sleep(&mut self, seconds: f64) {
        self.sleep_owed += seconds;
        if self.sleep_owed > 0.0 {
            let before = std::time::Instant::now();
            std::thread::sleep(Duration::try_from_secs_f64(self.sleep_owed).unwrap_or(Duration::MAX));
            self.sleep_owed -= before.elapsed().as_secs_f64();
        }
    }
}

impl Component for Running {
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error> {
        self.export(0.0, exports);
        Ok(())
    }

    fn advance(&mut self, interval: Interval, imports: &Bundle, exports: &mut Bundle) -> Result<(), Error> {
        let seconds = interval.length().seconds();
        let renewed = seconds / (seconds + MEMORY);
        let (mask, scales) = (&self.grid.mask, &self.import_scales);
        self.threads.for_each(&mut self.memory, |cell, memory| {
            if mask[cell] {
                let row = &imports.values()[cell * scales.len()..][..scales.len()];
                // Unequal weights, so that two fields cannot change places unnoticed.
                let blend = row.iter().zip(scales).fold(0.0, |sum, (value, scale)| 0.9 * sum + value * scale);
                *memory += renewed * (blend / (1.0 + blend.abs()) - *memory);
            }
        });
        self.export(Interval { from: self.start, to: interval.to }.length().seconds(), exports);
        self.sleep(self.cost * seconds);
        Ok(())
    }

    fn save(&mut self, state: &mut Bundle) -> Result<(), Error> {
        state.values_mut().copy_from_slice(&self.memory);
        Ok(())
    }

    fn restore(&mut self, state: &Bundle) -> Result<(), Error> {
        for ((memory, &saved), &counts) in self.memory.iter_mut().zip(state.values()).zip(&self.grid.mask) {
            *memory = if counts { saved } else { 0.0 };
        }
        Ok(())
    }
}
