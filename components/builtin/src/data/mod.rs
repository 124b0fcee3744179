//! `data`: a component whose exports come from files. `docs/data.md` gives its keys and rules.
//!
//! What it exports follows from the time alone. The records that it holds are only a cache, so it saves nothing.

mod accumulation;
mod air;
mod axis;
mod daylight;
mod files;
mod places;
mod quantity;
mod records;
mod regrid;
mod series;
mod snapshot;
mod stream;
mod timeline;
mod vectors;

use std::collections::BTreeMap;
use std::path::PathBuf;

use component_api::cesm::{self, Slot};
use component_api::{Bundle, Component, Config, Error, Field, Interval, Key, Model, Setup};
use mapping::grid::Cells;
use serde::Deserialize;
use timemgr::Span;

use air::Air;
pub use axis::{TimeKeys, describe_times};
use regrid::Regridder;
use series::Series;
pub(crate) use snapshot::Snapshot;
use stream::{Stream, StreamGrid};

#[derive(Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {
    #[serde(default)]
    stream: Vec<stream::Keys>,
    #[serde(default)]
    constants: BTreeMap<String, f64>,
    #[serde(default)]
    params: air::Params,
}

/// The `data` model.
pub(crate) struct Data {
    streams: Vec<Stream>,
    /// A column of the exports, and its value.
    constants: Vec<(usize, f64)>,
    air: Option<Air>,
    exports: Vec<Field>,
    /// The columns of those that are a slot's fractions.
    fractions: Vec<usize>,
    period: Span,
}

impl Data {
    pub(crate) fn new(config: &Config) -> Result<Self, Error> {
        let keys: Keys = config.keys()?;
        let slot = Slot::named(&config.name);
        let mut known = slot.map_or_else(Vec::new, Slot::exports);
        if slot == Some(Slot::Atm) {
            known.extend(air::inputs());
        }
        let mut exports = Exports { known, given: Vec::new() };
        let mut streams = Vec::new();
        for (number, stream) in keys.stream.into_iter().enumerate() {
            let key = Key::from("stream").join(number);
            streams
                .push(Stream::new(stream, &key, config, &mut exports).map_err(|error| error.within(&key))?);
        }
        let mut constants = Vec::new();
        for (name, &value) in &keys.constants {
            let at = |message: String| Error::at(Key::from("constants").join(name), message);
            if !value.is_finite() {
                return Err(at(format!("`{name}` cannot be {value}; give a finite number")));
            }
            if slot.is_some() && cesm::is_fraction(name) && !cesm::may_be_fraction(value) {
                return Err(at(format!("`{name}` cannot be {value}; give a fraction from 0 to 1")));
            }
            constants.push((exports.add(name, false, || Ok("1".to_owned())).map_err(at)?, value));
        }
        let mut exports = exports.given;
        if exports.is_empty() {
            let table = format!("[[component.{}.stream]]", config.name);
            return Err(Error::at(
                "model",
                format!("`data` has nothing to give; add a {table} or `constants`"),
            ));
        }
        let air = Air::new(keys.params, slot == Some(Slot::Atm), &mut exports)?;
        let fractions =
            (0..exports.len()).filter(|&at| slot.is_some() && cesm::is_fraction(&exports[at].name)).collect();
        Ok(Self { streams, constants, air, exports, fractions, period: config.period })
    }

    /// The columns of the vector that this column is a part of, if streams give both parts.
    fn vector(&self, column: usize) -> Option<[usize; 2]> {
        let streamed = |name: String| {
            let mut columns =
                self.streams.iter().flat_map(|stream| &stream.sources).map(|source| source.column);
            columns.find(|&column| self.exports[column].name == name)
        };
        vectors::PARTS.into_iter().find_map(|[east, north]| {
            let name = &self.exports[column].name;
            let stem = name.strip_suffix(east).or(name.strip_suffix(north))?;
            Some([streamed(format!("{stem}{east}"))?, streamed(format!("{stem}{north}"))?])
        })
    }
}

/// The exports, as the case names them one by one.
struct Exports {
    /// The fields that mean something in this slot.
    known: Vec<Field>,
    given: Vec<Field>,
}

impl Exports {
    /// Adds a field and gives its column. One that the slot does not know has the `units` found for it, and
    /// unless it is `deliberate` may not look like one of CESM's, for then it is likely a slip.
    fn add(
        &mut self,
        name: &str,
        deliberate: bool,
        units: impl FnOnce() -> Result<String, String>,
    ) -> Result<usize, String> {
        if self.given.iter().any(|field| field.name == name) {
            return Err(format!("`{name}` is given twice; keep one"));
        }
        let prefix = name.split_once('_').map(|(prefix, _)| (prefix.chars().next(), prefix.len()));
        let is_flux = prefix == Some((Some('F'), 4));
        let field = match self.known.iter().find(|field| field.name == name) {
            Some(field) => field.clone(),
            None if !deliberate && !self.known.is_empty() && (is_flux || prefix == Some((Some('S'), 2))) => {
                let names = self.known.iter().map(|field| field.name.as_str());
                let hint = component_api::nearest(name, names).map(|near| format!("did you mean `{near}`? "));
                return Err(format!(
                    "this slot has no export `{name}`; {}A stream may give it as a further one if it states its `units`",
                    hint.unwrap_or_default()
                ));
            }
            None => {
                let kind = if is_flux { component_api::Kind::Flux } else { component_api::Kind::State };
                Field::new(name, &units()?, name, kind)
            }
        };
        self.given.push(field);
        Ok(self.given.len() - 1)
    }
}

impl Model for Data {
    fn imports(&self) -> Vec<Field> {
        Vec::new()
    }

    fn exports(&self) -> Vec<Field> {
        self.exports.clone()
    }

    fn state(&self) -> Option<Vec<Field>> {
        Some(Vec::new())
    }

    fn files(&self) -> Vec<PathBuf> {
        let mut files: Vec<PathBuf> = self.streams.iter().flat_map(|stream| stream.files.clone()).collect();
        for stream in &self.streams {
            if let StreamGrid::Other(other) = &stream.grid
                && let Cells::File(file) = &other.0.cells
            {
                files.push(file.path.clone());
            }
        }
        files.sort();
        files.dedup();
        files
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error> {
        let mut streams = Vec::new();
        for stream in &self.streams {
            let mut notes = Vec::new();
            let given = stream.given_grid(&setup, &mut notes)?;
            let open = |source: &stream::Source| {
                let (field, vector) = (&self.exports[source.column], self.vector(source.column));
                Series::open(
                    &setup,
                    (stream, stream.opener(source, given.as_ref())),
                    source,
                    field,
                    vector,
                    self.period,
                )
            };
            let mut all = stream.sources.iter().map(open).collect::<Result<Vec<_>, _>>()?;
            let mut regridder = stream.regridder(&setup, given, &mut notes)?;
            for series in &mut all {
                series.orient(&setup, &mut regridder)?;
                // So that a run that leaves the data is found before the first step.
                series.check_cover(setup.planned)?;
                notes.append(&mut series.notes);
            }
            let subject = format!("{} ({})", stream.name, stream.files[0].display());
            let first_times = notes.iter().enumerate().filter(|(at, note)| !notes[..*at].contains(note));
            first_times.filter(|_| setup.comm.is_root()).for_each(|(_, note)| note.log(&subject));
            streams.push((regridder, all));
        }
        let fractions =
            self.fractions.iter().map(|&column| (column, self.exports[column].name.clone())).collect();
        let mut running =
            Running { streams, fractions, constants: self.constants.clone(), air: self.air.clone(), setup };
        // So that a gap in the first records is found before the first step.
        let from = running.setup.planned.from;
        let mut exports = Bundle::zeros(running.setup.grid.len(), self.exports.len());
        running.export(Interval { from, to: from }, &mut exports)?;
        Ok(Box::new(running))
    }
}

struct Running {
    setup: Setup,
    streams: Vec<(Regridder, Vec<Series>)>,
    constants: Vec<(usize, f64)>,
    /// The column and the name of each export that is a fraction.
    fractions: Vec<(usize, String)>,
    air: Option<Air>,
}

impl Running {
    fn export(&mut self, interval: Interval, exports: &mut Bundle) -> Result<(), Error> {
        for row in exports.rows_mut() {
            // Each part of a vector adds to both of its columns.
            row.fill(0.0);
            self.constants.iter().for_each(|&(column, value)| row[column] = value);
        }
        for (regridder, all) in &mut self.streams {
            for series in all {
                series.add_to(exports, interval, regridder, &self.setup)?;
            }
        }
        if let Some(air) = &self.air {
            air.complete(exports, interval, &self.setup);
        }
        for (column, name) in &self.fractions {
            let mut cells = exports.column(*column).zip(&self.setup.grid.mask).zip(&self.setup.grid.centres);
            if let Some(((value, _), place)) =
                cells.find(|((value, counts), _)| **counts && !cesm::may_be_fraction(*value))
            {
                return Err(Error::new(format!(
                    "{name} is {value} at {place}, and a fraction lies between 0 and 1; if the file has percentages, give \
                     the field `units = \"%\"`, and if that is a missing value, give the file a `_FillValue`"
                )));
            }
        }
        Ok(())
    }
}

impl Component for Running {
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error> {
        self.export(Interval { from: self.setup.start, to: self.setup.start }, exports)
    }

    fn advance(&mut self, interval: Interval, _: &Bundle, exports: &mut Bundle) -> Result<(), Error> {
        self.export(interval, exports)
    }

    fn save(&mut self, _: &mut Bundle) -> Result<(), Error> {
        Ok(())
    }

    fn restore(&mut self, _: &Bundle) -> Result<(), Error> {
        Ok(())
    }
}
