//! The `[[link]]` tables, and the links that standard names make.

use std::path::Path;

use component_api::units::{CalendarUnits, Conversion};
use component_api::{Error, Field, Key};

use super::components::{Direction, Socket};
use super::{Case, WeightSource, schema};
use crate::words::{AtKey, choose};

/// How a source's values over time become one for a period of the target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    Latest,
    Average,
    Sum,
    Min,
    Max,
    Linear,
    /// With a relaxation from 0, which follows the trend, to 1, which holds the last value.
    Extrapolate(f64),
}

const REDUCTIONS: [(&str, Reduction); 7] = [
    ("latest", Reduction::Latest),
    ("average", Reduction::Average),
    ("sum", Reduction::Sum),
    ("min", Reduction::Min),
    ("max", Reduction::Max),
    ("linear", Reduction::Linear),
    ("extrapolate", Reduction::Extrapolate(0.0)),
];

impl Reduction {
    /// Whether it goes by the values at the ends of periods, and not by all within a window.
    pub fn is_point(self) -> bool {
        matches!(self, Self::Latest | Self::Linear | Self::Extrapolate(_))
    }

    pub fn name(self) -> &'static str {
        let same =
            |(_, other): &&(&str, Self)| std::mem::discriminant(other) == std::mem::discriminant(&self);
        REDUCTIONS.iter().find(same).expect("every reduction has a name").0
    }
}

/// An output of one component that feeds an input of another.
pub struct Link {
    pub key: Key,
    /// Both ends as `component.field`.
    pub names: [String; 2],
    pub from: Socket,
    pub to: Socket,
    pub time: Reduction,
    pub lag: bool,
    /// The iteration in each of whose passes it is fed anew.
    pub iteration: Option<usize>,
    pub map: WeightSource,
    /// The months in which `units` differ, whose length is the calendar's.
    pub months: CalendarUnits,
    /// To the target's units, before mapping.
    pub units: Conversion,
    /// The case's scale and shift, after mapping.
    pub adjustment: Conversion,
    pub log: bool,
}

impl Case {
    /// The field at one end of a link.
    pub fn field(&self, socket: Socket, direction: Direction) -> &Field {
        &self.components[socket.component].parts[socket.part].fields(direction)[socket.column]
    }

    /// Each link that has a say in the order of work, with the [`Case::unit`] at either end.
    pub fn ordering_links(&self) -> impl Iterator<Item = (usize, [usize; 2])> {
        let links = self.links.iter().enumerate().filter(|(_, link)| link.iteration.is_none());
        links.map(|(number, link)| (number, [link.from, link.to].map(|end| self.unit(end.component))))
    }

    /// Those of them whose target waits for the source.
    pub fn waits(&self) -> impl Iterator<Item = (usize, [usize; 2])> {
        self.ordering_links().filter(|&(link, _)| !self.links[link].lag)
    }

    /// Each input, as `component.field`, that neither a link nor the sequence feeds.
    pub fn unfed_inputs(&self) -> Vec<String> {
        let named =
            |(component, name, _): (usize, &str, &str)| format!("{}.{name}", self.components[component].name);
        self.unfed().map(named).collect()
    }

    /// The same by component, name and standard name.
    fn unfed(&self) -> impl Iterator<Item = (usize, &str, &str)> {
        self.components.iter().enumerate().flat_map(move |(c, component)| {
            let provided = self.slot(c).map(|slot| slot.imports()).unwrap_or_default();
            let is_fed = move |name: &str| {
                provided.iter().any(|field| field.name == name)
                    || self
                        .links
                        .iter()
                        .any(|link| link.to.component == c && self.field(link.to, Direction::In).name == name)
            };
            component
                .offers(Direction::In)
                .into_iter()
                .filter(move |offer| !is_fed(offer.0))
                .map(move |(name, standard)| (c, name, standard))
        })
    }

    pub(super) fn add_link(&mut self, table: &schema::Link, key: Key, folder: &Path) -> Result<(), Error> {
        let (from, source) = self.socket(&table.from, Direction::Out).at(key.join("from"))?;
        let (to, target) = self.socket(&table.to, Direction::In).at(key.join("to"))?;
        if self.links.iter().any(|link| (link.from, link.to) == (from, to)) {
            return Err(Error::at(key, format!("{source} is linked to {target} already; keep one link")));
        }
        let shared =
            self.iteration_of(from.component).filter(|&own| self.iteration_of(to.component) == Some(own));
        let (time, lag) = self.timing(table, shared.is_some()).map_err(|error| error.within(&key))?;
        let iteration = shared.filter(|_| !lag);
        let own = &self.field(from, Direction::Out).units;
        let (given, wanted) = (table.units.as_ref().unwrap_or(own), &self.field(to, Direction::In).units);
        let units = Conversion::between(given, wanted).map_err(|error| {
            let remedy = "correct a model's units or, if `scale` changes them, give the link's `units`";
            Error::at(
                key.join(if table.units.is_some() { "units" } else { "to" }),
                format!("cannot link {source} to {target}: {error}; {remedy}"),
            )
        })?;
        let months = CalendarUnits::between(given, wanted).with_fixed_years();
        let finite = |name: &str, value: Option<f64>, default| match value.unwrap_or(default) {
            value if value.is_finite() => Ok(value),
            value => Err(Error::at(key.join(name), format!("it cannot be {value}; give a finite number"))),
        };
        let adjustment = Conversion {
            scale: finite("scale", table.scale, 1.0)?,
            shift: finite("shift", table.shift, 0.0)?,
        };
        let map =
            table.map.as_ref().map(|map| WeightSource::read(map, &key.join("map"), folder)).transpose()?;
        self.count_on(from, lag || time == Reduction::Linear && iteration.is_none() && !self.clock.is_steady);
        let (names, map) = ([source, target], map.unwrap_or(WeightSource::Usual));
        self.links.push(Link {
            key,
            names,
            from,
            to,
            time,
            lag,
            iteration,
            map,
            months,
            units,
            adjustment,
            log: table.log,
        });
        Ok(())
    }

    /// Links each input that nothing feeds to the output of another component that has its standard name.
    pub(super) fn link_standard_names(&mut self, folder: &Path) -> Result<(), Error> {
        let (key, mut tables) = (Key::from("coupler.link_standard_names"), Vec::new());
        for (c, name, standard) in self.unfed() {
            let others = self.components.iter().enumerate().filter(|&(other, _)| other != c);
            let outputs = others.flat_map(|(_, other)| {
                other.offers(Direction::Out).into_iter().map(move |offer| (other, offer))
            });
            let sources: Vec<String> = outputs
                .filter(|(_, offer)| offer.1 == standard)
                .map(|(other, offer)| format!("{}.{}", other.name, offer.0))
                .collect();
            let to = format!("{}.{name}", self.components[c].name);
            match &sources[..] {
                [] => {}
                [from] => tables.push(schema::Link { from: from.clone(), to, ..schema::Link::default() }),
                _ => {
                    return Err(Error::at(
                        key,
                        format!("{to} could come from {}; choose with a [[link]]", sources.join(" or ")),
                    ));
                }
            }
        }
        tables.iter().try_for_each(|table| self.add_link(table, key.clone(), folder).at(key.clone()))
    }

    /// Notes that an output's values are used after each period, and perhaps also its initial ones.
    pub(super) fn count_on(&mut self, output: Socket, initially: bool) {
        if let Some(binding) =
            self.components[output.component].parts[output.part].outputs.get_mut(output.column)
        {
            binding.counts = [binding.counts[0] || initially, true];
        }
    }

    pub(super) fn socket(&mut self, text: &str, direction: Direction) -> Result<(Socket, String), String> {
        let usage = || format!("`{text}` names no field; write component.field, as in \"river.discharge\"");
        let (owner, name) =
            text.split_once('.').map(|(owner, name)| (owner.trim(), name.trim())).ok_or_else(usage)?;
        let c = self.component_named(owner)?;
        Ok((self.components[c].engage(c, name, direction, &mut self.grids)?, format!("{owner}.{name}")))
    }

    fn timing(&self, table: &schema::Link, is_within_iteration: bool) -> Result<(Reduction, bool), Error> {
        let spellings =
            [("mean", Reduction::Average), ("minimum", Reduction::Min), ("maximum", Reduction::Max)];
        let typed = table.time.as_deref().unwrap_or("latest");
        let time = choose(typed, &spellings).or_else(|_| choose(typed, &REDUCTIONS)).at("time")?;
        let lag = table.lag.unwrap_or(!self.clock.is_steady && !is_within_iteration);
        let (key, fault) = match (time, table.relaxation) {
            _ if lag && self.clock.is_steady => {
                ("lag", "a steady case has no earlier values; remove this key, or add a [clock]")
            }
            (Reduction::Extrapolate(_), _) if !lag => (
                "time",
                "a target that waits for its source has nothing to extrapolate; use \"linear\", or a lag",
            ),
            (Reduction::Extrapolate(_), Some(relaxation @ 0.0..=1.0)) => {
                return Ok((Reduction::Extrapolate(relaxation), lag));
            }
            (Reduction::Extrapolate(_), Some(_)) => (
                "relaxation",
                "give a number from 0, which follows the trend, to 1, which holds the last value",
            ),
            (_, Some(_)) => ("relaxation", "only an extrapolation is relaxed; add `time = \"extrapolate\"`"),
            (_, None) => return Ok((time, lag)),
        };
        Err(Error::at(key, fault))
    }
}
