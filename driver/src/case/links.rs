//! The `[[link]]` tables, and the links that standard names make.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use component_api::units::{CalendarUnits, Conversion};
use component_api::{Error, Key, Kind};
use exchange::Reduction;

use super::link_ranks::MapOn;
use super::link_space::VectorPart;
use super::{Case, Direction, FieldId, GridSource, Levels, WeightSource, schema};
use crate::ids::{ComponentId, LinkId, SchemeId};
use crate::layout::Group;
use crate::words::{AtKey, choose};

const REDUCTIONS: [(&str, Reduction); 7] = [
    ("latest", Reduction::Latest),
    ("average", Reduction::Average),
    ("sum", Reduction::Sum),
    ("min", Reduction::Min),
    ("max", Reduction::Max),
    ("linear", Reduction::Linear),
    ("extrapolate", Reduction::Extrapolate(0.0)),
];

/// The kind of field by which the method of a link that names none is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UsualMap {
    /// Its sum over the cells is to be kept.
    Total,
    /// A state whose source may be boxes, which fill only part of a cell.
    MeshState,
    Other,
}

/// An output of one component that feeds an input of another.
pub struct Link {
    pub key: Key,
    /// Both ends as `component.field`.
    pub names: [String; 2],
    pub from: FieldId,
    pub to: FieldId,
    pub time: Reduction,
    pub lag: bool,
    /// The implicit scheme in each of whose iterations it is fed anew.
    pub scheme: Option<SchemeId>,
    pub map: WeightSource,
    /// The units that its values are taken to have, and those of its target.
    pub unit_names: [String; 2],
    /// The months in which `units` differ, whose length is the calendar's.
    pub months: CalendarUnits,
    /// To the target's units, before mapping.
    pub units: Conversion,
    /// The case's scale and shift, after mapping.
    pub adjustment: Conversion,
    pub log: bool,
    pub levels: Levels,
    pub vector: Option<VectorPart>,
    /// The source's output by which it is weighted.
    pub fraction: Option<FieldId>,
    pub(super) map_on: Option<MapOn>,
    /// The ranks that reduce and map it: the coupler's, its source's or its target's.
    pub group: Group,
    /// What the user is to hear before a run.
    pub warning: Option<String>,
}

impl Case {
    /// Those of a component's incoming links that have a say in the order of work, each with the [`Case::unit`] at its
    /// source. For the first member of an implicit scheme they are those of all its members.
    pub fn sources_of(&self, unit: ComponentId) -> impl Iterator<Item = (LinkId, ComponentId)> {
        let members = self.components[unit].scheme.map(|scheme| &self.schemes[scheme].members);
        let members = members.into_iter().flatten().copied().chain(members.is_none().then_some(unit));
        let links = members
            .flat_map(|c| &self.components[c].incoming)
            .filter(|&&link| self.links[link].scheme.is_none());
        links.map(|&link| (link, self.unit(self.links[link].from.component)))
    }

    /// Those of them for which it waits.
    pub fn waits_of(&self, unit: ComponentId) -> impl Iterator<Item = (LinkId, ComponentId)> {
        self.sources_of(unit).filter(|&(link, _)| !self.links[link].lag)
    }

    pub fn usual_map(&self, link: &Link) -> UsualMap {
        let kinds = [self.field(link.from, Direction::Out).kind, self.field(link.to, Direction::In).kind];
        match (&link.map, &self.grids[self.part(link.from).grid].source) {
            (WeightSource::Usual, _) if kinds.contains(&Kind::Total) => UsualMap::Total,
            (WeightSource::Usual, GridSource::Mesh) if kinds == [Kind::State; 2] => UsualMap::MeshState,
            _ => UsualMap::Other,
        }
    }

    /// Each input, as `component.field`, that neither a link nor the sequence feeds.
    pub fn unfed_inputs(&self) -> Vec<String> {
        let named = |(component, name, _): (ComponentId, &str, &str)| {
            format!("{}.{name}", self.components[component].name)
        };
        self.unfed().map(named).collect()
    }

    /// The same by component, name and standard name.
    fn unfed(&self) -> impl Iterator<Item = (ComponentId, &str, &str)> {
        self.components.iter_enumerated().flat_map(move |(c, component)| {
            let provided = component.slot.iter().flat_map(|slot| slot.imports()).map(|field| field.name);
            let linked = component
                .incoming
                .iter()
                .map(|&link| self.field(self.links[link].to, Direction::In).name.clone());
            let fed: HashSet<String> = provided.chain(linked).collect();
            let offers = component.offers(Direction::In).into_iter();
            offers
                .filter(move |offer| !fed.contains(offer.0))
                .map(move |(name, standard)| (c, name, standard))
        })
    }

    pub(super) fn add_link(&mut self, table: &schema::Link, key: Key, folder: &Path) -> Result<(), Error> {
        let (from, source) = self.field_named(&table.from, Direction::Out).at(key.join("from"))?;
        let (to, target) = self.field_named(&table.to, Direction::In).at(key.join("to"))?;
        if self.links_into.get(&to).into_iter().flatten().any(|&link| self.links[link].from == from) {
            return Err(Error::at(key, format!("{source} is linked to {target} already; keep one link")));
        }
        let shared = self.components[from.component]
            .scheme
            .filter(|&own| self.components[to.component].scheme == Some(own));
        let (time, lag) = self.timing(table, shared.is_some()).map_err(|error| error.within(&key))?;
        let scheme = shared.filter(|_| !lag);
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
        let unit_names = [given.clone(), wanted.clone()];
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
        let places = [("coupler", MapOn::Coupler), ("source", MapOn::Source), ("target", MapOn::Target)];
        let map_on =
            table.map_on.as_deref().map(|typed| choose(typed, &places)).transpose().at(key.join("map_on"))?;
        let parts = [("east", true), ("eastward", true), ("north", false), ("northward", false)];
        let is_eastward =
            table.vector.as_deref().map(|typed| choose(typed, &parts)).transpose().at(key.join("vector"))?;
        let id = self.links.next_key();
        let mut link = Link {
            key,
            names: [source, target],
            from,
            to,
            time,
            lag,
            scheme,
            map: map.unwrap_or(WeightSource::Usual),
            unit_names,
            months,
            units,
            adjustment,
            log: table.log,
            levels: Levels::InOrder,
            vector: is_eastward.map(|is_eastward| VectorPart { is_eastward, other: id }),
            fraction: None,
            map_on,
            group: Group::Coupler,
            warning: None,
        };
        (link.levels, link.warning) = self.levels(table, &link).map_err(|error| error.within(&link.key))?;
        let fraction = table.fraction.as_deref().map(|typed| self.fraction(typed, &link));
        link.fraction = fraction.transpose().at(link.key.join("fraction"))?;
        for output in [from].into_iter().chain(link.fraction) {
            self.count_on(
                output,
                lag || time == Reduction::Linear && scheme.is_none() && !self.clock.is_steady,
            );
            self.links_from.entry(output).or_default().push(id);
        }
        self.links_into.entry(to).or_default().push(id);
        self.components[from.component].outgoing.push(id);
        self.components[to.component].incoming.push(id);
        self.links.push(link);
        Ok(())
    }

    /// Links each input that nothing feeds to the output of another component that has its standard name.
    pub(super) fn link_standard_names(&mut self, folder: &Path) -> Result<(), Error> {
        let (key, mut tables) = (Key::from("coupler.link_standard_names"), Vec::new());
        let mut outputs: HashMap<&str, Vec<(ComponentId, &str)>> = HashMap::new();
        for (c, component) in self.components.iter_enumerated() {
            for (name, standard) in component.offers(Direction::Out) {
                outputs.entry(standard).or_default().push((c, name));
            }
        }
        for (c, name, standard) in self.unfed() {
            let others = outputs.get(standard).into_iter().flatten().filter(|(other, _)| *other != c);
            let sources: Vec<String> =
                others.map(|&(other, name)| format!("{}.{name}", self.components[other].name)).collect();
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
    pub(super) fn count_on(&mut self, output: FieldId, initially: bool) {
        if let Some(binding) =
            self.components[output.component].parts[output.part].outputs.get_mut(output.place)
        {
            binding.counts = [binding.counts[0] || initially, true];
        }
    }

    pub(super) fn field_named(
        &mut self,
        text: &str,
        direction: Direction,
    ) -> Result<(FieldId, String), String> {
        let usage = || format!("`{text}` names no field; write component.field, as in \"river.discharge\"");
        let (owner, name) =
            text.split_once('.').map(|(owner, name)| (owner.trim(), name.trim())).ok_or_else(usage)?;
        let c = self.component_named(owner)?;
        Ok((self.components[c].engage(c, name, direction, &mut self.grids)?, format!("{owner}.{name}")))
    }

    fn timing(&self, table: &schema::Link, is_within_scheme: bool) -> Result<(Reduction, bool), Error> {
        let spellings =
            [("mean", Reduction::Average), ("minimum", Reduction::Min), ("maximum", Reduction::Max)];
        let typed = table.time.as_deref().unwrap_or("latest");
        let time = choose(typed, &spellings).or_else(|_| choose(typed, &REDUCTIONS)).at("time")?;
        let lag = table.lag.unwrap_or(!self.clock.is_steady && !is_within_scheme);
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
