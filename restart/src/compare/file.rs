//! Pairs the variables and records of two NetCDF files.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use mapping::LonLat;
use timemgr::{Calendar, Date};

use super::numbers::Source;
use super::report::counted;
use super::{Comparison, field, pair, side};
use crate::error::{Context, Result};
use crate::nc;

/// A file's variables, by their names with any groups before them.
struct Contents<'a>(BTreeMap<String, Source<'a>>);

impl<'a> Contents<'a> {
    fn of(file: &'a netcdf::File, path: &'a Path) -> Self {
        let mut names: Vec<String> = file.variables().map(|variable| variable.name()).collect();
        // Classic files have no root group.
        if let Some(root) = file.root() {
            root.groups().for_each(|group| add_names(&group, "", &mut names));
        }
        let source = |name: String| file.variable(&name).map(|variable| (name, Source { path, variable }));
        Self(names.into_iter().filter_map(source).collect())
    }

    /// The variable that `name` means as seen from the variable `from`: the nearest in the groups above.
    fn resolve(&self, from: &str, name: &str) -> Option<(&String, &Source<'a>)> {
        let groups = from.rmatch_indices('/').map(|(at, _)| &from[..=at]).chain([""]);
        groups.into_iter().find_map(|group| self.0.get_key_value(&format!("{group}{name}")))
    }

    /// The name of the time coordinate, if time is the variable's first dimension.
    fn time_of(&self, name: &str) -> Option<&String> {
        let first = self.0[name].dimension_names().into_iter().next()?;
        let (name, time) = self.resolve(name, &first)?;
        (time.dimension_names() == [first] && time_meaning(time).is_some()).then_some(name)
    }

    /// How many records of a history file end by a date.
    fn records_until(&self, date: Date) -> Option<usize> {
        let (time, bounds) = (self.0.get("time")?, self.0.get("time_bnds")?);
        let calendar: Calendar = time.text_attribute("calendar")?.parse().ok()?;
        let start = time.text_attribute("units")?.strip_prefix("seconds since ")?.parse().ok()?;
        let seconds = (calendar.instant(date).ok()? - calendar.instant(start).ok()?).seconds();
        let bounds = bounds.read(0..bounds.variable.len()).ok()?;
        Some(bounds.chunks_exact(2).take_while(|ends| ends[1].real() <= seconds).count())
    }

    /// Where a value lies: its indices, and its longitude and latitude if the file has them.
    fn place(&self, name: &str, mut at: usize) -> String {
        let source = &self.0[name];
        let mut indices: Vec<(String, usize)> =
            source.dimension_names().into_iter().zip(source.lengths()).collect();
        for (_, index) in indices.iter_mut().rev() {
            (*index, at) = (at % *index, at / *index);
        }
        if indices.is_empty() {
            return String::new();
        }
        let listed = source.text_attribute("coordinates").unwrap_or_default();
        let coordinate = |direction: &str| {
            let names = listed.split(' ').chain(indices.iter().map(|(dimension, _)| dimension.as_str()));
            let mut candidates = names.filter_map(|other| self.resolve(name, other)).map(|(_, found)| found);
            let found = candidates.find(|found| is_towards(found, direction))?;
            let at =
                found.dimension_names().iter().zip(found.lengths()).try_fold(0, |at, (own, length)| {
                    indices
                        .iter()
                        .find(|(dimension, _)| dimension == own)
                        .map(|(_, index)| at * length + index)
                })?;
            Some(found.read(at..at + 1).ok()?[0].real())
        };
        let point = coordinate("east")
            .zip(coordinate("north"))
            .map(|(lon, lat)| format!(" ({})", LonLat { lon, lat }));
        let indices: Vec<String> = indices.iter().map(|(name, index)| format!("{name} {index}")).collect();
        format!(" at {}{}", indices.join(", "), point.unwrap_or_default())
    }
}

fn add_names(group: &netcdf::Group, above: &str, names: &mut Vec<String>) {
    let prefix = format!("{above}{}/", group.name());
    names.extend(group.variables().map(|variable| format!("{prefix}{}", variable.name())));
    group.groups().for_each(|inner| add_names(&inner, &prefix, names));
}

/// Whether the units are one of CF's spellings of degrees east, or north.
fn is_towards(source: &Source, direction: &str) -> bool {
    let units = source.text_attribute("units").unwrap_or_default().to_lowercase();
    let rest = units.strip_prefix("degree").map(|rest| rest.trim_start_matches(['s', '_']));
    rest.is_some_and(|rest| rest == direction || rest == &direction[..1])
}

/// The units and calendar of a variable that holds times.
fn time_meaning(source: &Source) -> Option<String> {
    let is_time =
        |units: &String| [" since ", " as %"].iter().any(|word| units.to_lowercase().contains(word));
    let units = source.text_attribute("units").filter(is_time)?;
    let name = source.text_attribute("calendar").unwrap_or("standard".into());
    let calendar = name.parse::<Calendar>().map_or(name, |calendar| calendar.to_string());
    Some(format!("{units:?}, calendar {calendar}"))
}

/// The indices of the records that have the same time. A time that repeats is paired in order. Each side's first
/// `skipped` are left out.
fn pair_records(
    found: &mut Comparison,
    label: &str,
    times: [&Source; 2],
    skipped: [usize; 2],
) -> Result<Vec<[usize; 2]>> {
    let mut sides = [BTreeMap::new(), BTreeMap::new()];
    for ((records, time), skipped) in sides.iter_mut().zip(times).zip(skipped) {
        let mut repeats = HashMap::new();
        for (index, value) in time.read(0..time.variable.len())?.into_iter().enumerate().skip(skipped) {
            let bits = value.real().to_bits();
            records.insert((bits, *repeats.entry(bits).and_modify(|seen| *seen += 1).or_insert(0)), index);
        }
    }
    let records = pair(sides);
    for own in 0..2 {
        let lone: Vec<_> = records.iter().filter(|(_, both)| both[1 - own].is_none()).collect();
        if let Some(((bits, _), _)) = lone.iter().min_by_key(|(_, both)| both[own]) {
            let (name, count) = (times[own].variable.name(), counted(lone.len(), "record"));
            found.differ(
                label,
                format!("{name}: {count} only in {}, first at {}", side(own == 0), f64::from_bits(*bits)),
            );
        }
    }
    let mut paired: Vec<[usize; 2]> = records.into_values().filter_map(|[a, b]| Some([a?, b?])).collect();
    paired.sort_unstable();
    Ok(paired)
}

/// Adds what differs between two files to `found`, under `label`. Records that end by the date `after` are left out.
pub(super) fn compare(
    found: &mut Comparison,
    label: &str,
    paths: [&Path; 2],
    after: Option<Date>,
) -> Result<()> {
    let files = [nc::open(paths[0])?, nc::open(paths[1])?];
    {
        let [a, b] = [0, 1].map(|side| Contents::of(&files[side], paths[side]));
        let mut axes = BTreeMap::new();
        let skipped = [&a, &b].map(|side| after.and_then(|date| side.records_until(date)).unwrap_or(0));
        found.count_file();
        for (name, sources) in pair([a.0.iter().collect(), b.0.iter().collect()]) {
            let [Some(x), Some(y)] = sources else {
                found.lone_field(label, format!("{name}: only in {}", side(sources[0].is_some())));
                continue;
            };
            let times = a.time_of(name).zip(b.time_of(name));
            if let Some(times @ (in_a, in_b)) = times.filter(|times| !axes.contains_key(times)) {
                axes.insert(times, pair_records(found, label, [&a.0[in_a], &b.0[in_b]], skipped)?);
            }
            let records = times.map(|times| axes[&times].as_slice());
            let mut lines = field::differences([x, y], records, |at| a.place(name, at))?;
            let meanings = [x, y].map(time_meaning);
            // Bounds may leave their units to their coordinate, so only a side that is a time axis must have them.
            let is_axis = [&a, &b].iter().any(|contents| contents.time_of(name) == Some(name));
            if meanings[0] != meanings[1] && (is_axis || meanings.iter().all(Option::is_some)) {
                let [x, y] = meanings.map(|meaning| meaning.unwrap_or("no units of time".into()));
                lines.insert(0, format!("A has {x}, and B has {y}"));
            }
            // With no record in common, a field can be said neither to agree nor to differ.
            if !(lines.is_empty() && records.is_some_and(<[_]>::is_empty)) {
                found.field(label, name, lines);
            }
        }
    }
    files.into_iter().zip(paths).try_for_each(|(file, path)| file.close().cannot("read", path))
}
