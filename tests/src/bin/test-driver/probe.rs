//! A model that gives simple known values and exports what it was given, so that history shows both.

use std::collections::BTreeMap;

use component_api::cesm::Slot;
use component_api::{
    Bundle, Component, Config, Dimension, Error, Field, Interval, Kind, Model, Positive, Setup,
};
use mapping::LonLat;
use serde::Deserialize;
use timemgr::Instant;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Shape {
    #[default]
    Uniform,
    /// One in the northern hemisphere, else zero.
    North,
    /// The parts of a flow that turns about the axis through (0°, 0°), straight over the poles.
    RollEast,
    RollNorth,
}

/// `(value + per_hour * hours since the start) * shape`, at the end of each period.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Signal {
    value: f64,
    per_hour: f64,
    shape: Shape,
}

impl Signal {
    fn at(self, hours: f64, point: LonLat) -> f64 {
        let (lon, lat) = (point.lon.to_radians(), point.lat.to_radians());
        (self.value + self.per_hour * hours)
            * match self.shape {
                Shape::Uniform => 1.0,
                Shape::North => f64::from(u8::from(lat > 0.0)),
                Shape::RollEast => -lat.sin() * lon.cos(),
                Shape::RollNorth => lon.sin(),
            }
    }
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Params {
    gives: BTreeMap<String, Signal>,
    /// Each comes back as the export `got_NAME`.
    takes: Vec<String>,
    /// Of what it takes.
    units: Option<String>,
    /// Its cells' areas over the grid's.
    area_factor: Option<f64>,
    /// Gives these depths to every field whose name ends in `3d`. A level's value is the signal's times its depth.
    depths: Vec<f64>,
}

pub struct Probe {
    params: Params,
    slot: Option<Slot>,
}

impl Probe {
    pub fn new(config: &Config) -> Result<Self, Error> {
        Ok(Self { params: config.params()?, slot: Slot::named(&config.name) })
    }
}

fn described(name: &str, known: &[Field], depths: &[f64]) -> Field {
    if name.ends_with("3d") {
        let dimension = Dimension::vertical("depth", depths.to_vec(), "m", Positive::Down);
        return Field::new(name, "1", name, Kind::State).with_dimension(dimension);
    }
    known
        .iter()
        .find(|field| field.name == name)
        .cloned()
        .unwrap_or_else(|| Field::new(name, "1", name, Kind::State))
}

impl Model for Probe {
    fn imports(&self) -> Vec<Field> {
        let import = |name: &String| match &self.params.units {
            Some(units) => Field::new(name, units, name, Kind::State),
            None => described(name, &self.slot.map(Slot::imports).unwrap_or_default(), &self.params.depths),
        };
        self.params.takes.iter().map(import).collect()
    }

    fn exports(&self) -> Vec<Field> {
        let echoes = self.params.takes.iter().map(|name| format!("got_{name}"));
        let names =
            self.params.gives.keys().cloned().chain(echoes).chain(["from_hour", "to_hour"].map(String::from));
        names
            .map(|name| {
                described(&name, &self.slot.map(Slot::exports).unwrap_or_default(), &self.params.depths)
            })
            .collect()
    }

    fn state(&self) -> Option<Vec<Field>> {
        Some(Vec::new())
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error> {
        let areas =
            self.params.area_factor.map(|factor| setup.grid.areas.iter().map(|area| area * factor).collect());
        Ok(Box::new(Running { params: self.params.clone(), setup, areas }))
    }
}

struct Running {
    params: Params,
    setup: Setup,
    areas: Option<Vec<f64>>,
}

impl Component for Running {
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error> {
        let levels = |name: &String| if name.ends_with("3d") { self.params.depths.len() } else { 1 };
        let nothing = Bundle::zeros(exports.len(), self.params.takes.iter().map(levels).sum());
        self.advance(Interval { from: self.setup.start, to: self.setup.start }, &nothing, exports)
    }

    fn advance(&mut self, interval: Interval, imports: &Bundle, exports: &mut Bundle) -> Result<(), Error> {
        let hours = |time: Instant| (time - self.setup.start).seconds() / 3600.0;
        for (i, row) in exports.rows_mut().enumerate() {
            let given = self.params.gives.iter().flat_map(|(name, signal)| {
                let value = signal.at(hours(interval.to), self.setup.grid.centres[i]);
                let factors = if name.ends_with("3d") { &self.params.depths[..] } else { &[1.0] };
                factors.iter().map(move |factor| factor * value)
            });
            let echoes = imports.values()[i * imports.width()..][..imports.width()].iter().copied();
            let values = given.chain(echoes).chain([hours(interval.from), hours(interval.to)]);
            row.iter_mut().zip(values).for_each(|(out, value)| *out = value);
        }
        Ok(())
    }

    fn save(&mut self, _: &mut Bundle) -> Result<(), Error> {
        Ok(())
    }

    fn restore(&mut self, _: &Bundle) -> Result<(), Error> {
        Ok(())
    }

    fn areas(&self) -> Option<&[f64]> {
        self.areas.as_deref()
    }
}
