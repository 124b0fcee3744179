//! What a link does in space besides mapping: levels, vectors and weighting by a fraction.

use std::collections::{HashMap, VecDeque};

use component_api::units::Conversion;
use component_api::{Dimension, Error, Key, Kind, Positive};
use exchange::Reduction;
use mapping::Method;
use mapping::weights::LinkList;

use super::{Case, Direction, FieldId, Link, WeightSource, schema};
use crate::ids::LinkId;
use crate::words::{AtKey, choose};

/// Which of a source's levels each of the target's gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Levels {
    /// The one of the same number, mapped as a field of one level is. This is also a link with no levels.
    InOrder,
    Reversed,
    /// The values at an end that has levels are one list with no places, level after level.
    AsList,
}

/// A link's part in a vector, with the link of the other part once the case has all its links.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct VectorPart {
    pub is_eastward: bool,
    pub other: LinkId,
}

/// Whether two dimensions of one size are known to have their levels in different places.
fn differ(from: &Dimension, to: &Dimension) -> bool {
    let units = Conversion::between(&from.units, &to.units).unwrap_or(Conversion::NONE);
    let sign = if from.positive.zip(to.positive).is_some_and(|(from, to)| from != to) { -1.0 } else { 1.0 };
    let largest = to.coordinates.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    from.coordinates
        .iter()
        .zip(&to.coordinates)
        .any(|(&from, to)| (sign * units.apply(from) - to).abs() > 1e-6 * largest)
}

impl Case {
    /// The number of cells of a field of an external model, counting those of all levels.
    pub(super) fn known_size(&self, field: FieldId) -> Option<u64> {
        let component = &self.components[field.component];
        Some(component.external()?.description.meshes[component.parts[field.part].mesh].cells)
    }

    /// How a link's levels go together, and a warning if that may not be what is meant.
    pub(super) fn levels(
        &self,
        table: &schema::Link,
        link: &Link,
    ) -> Result<(Levels, Option<String>), Error> {
        let [from, to] = [self.field(link.from, Direction::Out), self.field(link.to, Direction::In)];
        let choices = [("in-order", Levels::InOrder), ("reversed", Levels::Reversed)];
        let chosen = table.levels.as_deref().map(|typed| choose(typed, &choices)).transpose().at("levels")?;
        let weights_are_for_all_levels = || match (&link.map, self.known_size(link.from)) {
            (WeightSource::File(path), Some(size)) => LinkList::source_cells_in(path) == Some(size),
            _ => false,
        };
        if from.levels() != to.levels() || from.levels() > 1 && weights_are_for_all_levels() {
            let counts =
                format!("{} has {} and {} has {}", link.names[0], from.levels(), link.names[1], to.levels());
            let keys = [
                ("levels", chosen.is_some()),
                ("vector", table.vector.is_some()),
                ("fraction", table.fraction.is_some()),
            ];
            return match keys.into_iter().find(|(_, is_given)| *is_given) {
                Some((key, _)) => Err(Error::at(
                    key,
                    format!(
                        "this needs a link that goes level by level, and of levels {counts}; remove this key"
                    ),
                )),
                None => Ok((Levels::AsList, None)),
            };
        }
        let doubtful =
            from.dimension.as_deref().zip(to.dimension.as_deref()).filter(|(from, to)| differ(from, to));
        let warning = doubtful.filter(|_| chosen.is_none()).map(|(from, to)| {
            let range = |it: &Dimension| {
                let way = [(Positive::Up, " upward"), (Positive::Down, " downward")];
                let way = way.iter().find(|way| from.positive != to.positive && to.positive.and(from.positive).and(it.positive) == Some(way.0));
                format!("{} to {} {}{}", it.coordinates[0], it.coordinates[it.size - 1], it.units, way.map_or("", |way| way.1))
            };
            format!(
                "the levels of {} ({}) are not those of {} ({}), and each gets the one of its own number; give the link \
                 `levels = \"in-order\"` if that is meant, or \"reversed\"",
                link.names[0], range(from).trim_end(), link.names[1], range(to).trim_end()
            )
        });
        Ok((chosen.unwrap_or(Levels::InOrder), warning))
    }

    /// The output by which a link is weighted.
    pub(super) fn fraction(&mut self, typed: &str, link: &Link) -> Result<FieldId, String> {
        let (fraction, name) = self.field_named(typed, Direction::Out)?;
        let [own, levels] = [fraction, link.from].map(|field| self.field(field, Direction::Out).levels());
        let kinds = [self.field(link.from, Direction::Out).kind, self.field(link.to, Direction::In).kind];
        let adds_up = matches!(&link.map, WeightSource::Methods(all) if all.contains(&Method::Sum) || all.contains(&Method::Distribute));
        if fraction.component == link.from.component && own != levels {
            Err(format!(
                "{name} has {own} level(s) and {} has {levels}; name a fraction with as many",
                link.names[0]
            ))
        } else if (fraction.component, fraction.part) != (link.from.component, link.from.part) {
            Err(format!(
                "{name} is not on the grid of {}; name an output of the same component and grid",
                link.names[0]
            ))
        } else if adds_up || kinds.contains(&Kind::Total) {
            Err("a fraction weights a mean, and this link keeps a sum over the cells; remove this key"
                .to_owned())
        } else if !matches!(link.time, Reduction::Latest | Reduction::Average | Reduction::Linear) {
            let time = link.time.name();
            Err(format!(
                "a fraction weights a mean, and `time = \"{time}\"` is none; use latest, average or linear"
            ))
        } else {
            Ok(fraction)
        }
    }

    /// Pairs each eastward link with a northward one between the same grids, in the order of the file.
    pub(super) fn pair_vectors(&mut self) -> Result<(), Error> {
        let mut waiting: HashMap<_, VecDeque<LinkId>> = HashMap::new();
        for id in self.links.keys() {
            let Link { from, to, vector: Some(VectorPart { is_eastward, .. }), .. } = self.links[id] else {
                continue;
            };
            let ends = [from, to].map(|end| (end.component, end.part));
            match waiting.entry((ends, !is_eastward)).or_default().pop_front() {
                Some(other) => {
                    self.check_pair([other, id])?;
                    self.links[id].vector = Some(VectorPart { is_eastward, other });
                    self.links[other].vector = Some(VectorPart { is_eastward: !is_eastward, other: id });
                }
                None => waiting.entry((ends, is_eastward)).or_default().push_back(id),
            }
        }
        let Some(&single) = waiting.values().flatten().min() else { return Ok(()) };
        let Link { key, names, vector, .. } = &self.links[single];
        let lacking = if vector.is_some_and(|part| part.is_eastward) { "north" } else { "east" };
        Err(Error::at(
            key.join("vector"),
            format!(
                "{} is half of a vector; add a link between the same two grids with `vector = \"{lacking}\"`",
                names[0]
            ),
        ))
    }

    /// The two parts are mixed when they are mapped, so they must have been treated alike up to there.
    fn check_pair(&self, pair: [LinkId; 2]) -> Result<(), Error> {
        let [first, second] = pair.map(|id| &self.links[id]);
        let [a, b] = [first, second].map(|link| self.field(link.to, Direction::In));
        let refuse = |fault: String| Err(Error::at(Key::join(&second.key, "vector"), fault));
        if let Some(end) =
            [first.from == second.from, first.to == second.to].iter().position(|&is_same| is_same)
        {
            return refuse(format!(
                "both parts of this vector are {}; name the other field",
                first.names[end]
            ));
        } else if matches!(first.time, Reduction::Min | Reduction::Max) {
            return refuse(
                "the least or greatest values of two parts make no vector; remove `vector` from both".into(),
            );
        }
        let differences = [
            ("`time`", first.time != second.time),
            ("`lag`", first.lag != second.lag),
            ("`map`", first.map != second.map || self.usual_map(first) != self.usual_map(second)),
            ("`map_on`", first.map_on != second.map_on),
            ("`fraction`", first.fraction != second.fraction),
            ("units at the target", Conversion::between(&a.units, &b.units).ok() != Some(Conversion::NONE)),
            ("number of levels", a.levels() != b.levels()),
        ];
        differences.into_iter().find(|(_, differs)| *differs).map_or(Ok(()), |(what, _)| {
            let (east, north) = (&first.names[0], &second.names[0]);
            refuse(format!("{east} and {north} are one vector; give both the same {what}"))
        })
    }
}
