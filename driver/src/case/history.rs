//! The `[history]` table: which fields are written, when, and in what form.

use std::collections::{BTreeMap, HashSet};

use component_api::cesm::Slot;
use component_api::{Error, Key, is_same_choice};
use exchange::Statistic;
use mapping::LonLat;
use mapping::grid::{Cells, Surface};

use super::schema::{self, Texts};
use super::{Case, Direction, FieldId, GridSource, Trigger, coupler_fields};
use crate::ids::ComponentId;
use crate::layout::COUPLER;
use crate::words::{AtKey, choose, file_safe, unknown};

/// A choice of fields that are written together.
pub struct Stream {
    /// Empty for the main stream.
    pub name: String,
    pub key: Key,
    pub every: Trigger,
    /// What a record holds of its interval; `None` for the values at its end.
    pub statistic: Option<Statistic>,
    /// When a file of many records ends; `None` if each record has its own.
    pub per_file: Option<Trigger>,
    pub is_single: bool,
    pub format: Format,
    /// The exports to write, by component and then in the model's order.
    pub fields: Vec<FieldId>,
    /// The inputs that links feed and that no slot has, in the same order.
    pub imports: Vec<FieldId>,
    /// Names from [`coupler_fields::of`].
    pub of_slots: Vec<(Slot, String)>,
}

pub enum Format {
    Classic,
    Compressed,
    /// A table of single values, and of other fields at these points.
    Csv(Vec<Point>),
}

pub struct Point {
    pub name: String,
    pub place: Place,
}

#[derive(Clone, Copy)]
pub enum Place {
    /// In the plane, `lon` and `lat` stand for x and y.
    At(Surface, LonLat),
    Cell(u64),
}

/// A steady case always has its result written.
pub fn read(table: Option<schema::History>, case: &mut Case) -> Result<Vec<Stream>, Error> {
    let schema::History { every, time, fields, per_file, precision, compress, format, points, stream } =
        table.unwrap_or_default();
    let (key, every) =
        (Key::from("history"), every.or(case.clock.is_steady.then(|| Texts::One("end".to_owned()))));
    let main = schema::Stream { every, time, fields, per_file, precision, compress, format, points };
    let is_given = main.every.is_some()
        || [&main.time, &main.precision, &main.format].iter().any(|key| key.is_some())
        || main.fields.is_some()
        || main.per_file.is_some()
        || main.compress.is_some()
        || main.points.is_some();
    let mut streams = Vec::new();
    if is_given {
        streams.extend(Stream::read("", &main, &key, case)?);
    }
    for (name, stream) in &stream {
        let key = key.join("stream").join(name);
        file_safe(name, "-_").at(key.clone())?;
        streams.extend(Stream::read(name, stream, &key, case)?);
    }
    Ok(streams)
}

impl Stream {
    /// `None` for one that is never written.
    fn read(name: &str, table: &schema::Stream, key: &Key, case: &mut Case) -> Result<Option<Self>, Error> {
        let every =
            table.every.as_ref().ok_or("say when to write, as in `every = \"1 month\"`").at(key.clone())?;
        let [mean, least, most] = [Statistic::Mean, Statistic::Minimum, Statistic::Maximum].map(Some);
        let times = [
            ("average", mean),
            ("latest", None),
            ("min", least),
            ("max", most),
            ("mean", mean),
            ("snapshot", None),
            ("minimum", least),
            ("maximum", most),
        ];
        let statistic = choose(table.time.as_deref().unwrap_or("average"), &times).at(key.join("time"))?;
        let precisions =
            [("double", false), ("single", true), ("float64", false), ("float32", true), ("float", true)];
        let is_single =
            choose(table.precision.as_deref().unwrap_or("double"), &precisions).at(key.join("precision"))?;
        let (format, chosen) =
            (Format::read(table, key)?, choose_fields(table.fields.as_deref(), key, case)?);
        let per_file = table
            .per_file
            .as_ref()
            .map(|value| read_per_file(value, &key.join("per_file"), case))
            .transpose()?;
        let per_file = per_file.or(matches!(format, Format::Csv(_)).then_some(Trigger::End));
        let every = match Trigger::read(every, &case.clock, &key.join("every"))? {
            Trigger::Never => return Ok(None),
            Trigger::Alarm(_) if case.clock.is_steady => {
                return Err(Error::at(
                    key.join("every"),
                    "a case with no [clock] is steady; give \"end\", or add a [clock]",
                ));
            }
            every => every,
        };
        let mut stream = Self {
            name: name.to_owned(),
            key: key.clone(),
            every,
            statistic: statistic.filter(|_| !case.clock.is_steady),
            per_file: per_file.filter(|_| !case.clock.is_steady),
            is_single,
            format,
            fields: Vec::new(),
            imports: Vec::new(),
            of_slots: Vec::new(),
        };
        let mut named = HashSet::new();
        for (Offer { source, field, .. }, is_named) in chosen {
            match source {
                Source::Export(c) => {
                    let export = case.components[c].engage(c, &field, Direction::Out, &mut case.grids)?;
                    stream.fields.push(export);
                    named.extend(is_named.then_some(export));
                }
                Source::Import(import) => stream.imports.push(import),
                Source::Slot(slot) => stream.of_slots.push((slot, field)),
            }
        }
        if matches!(&stream.format, Format::Csv(points) if points.is_empty()) {
            stream.keep_single_values(&named, case)?;
        }
        Ok(Some(stream))
    }

    /// Leaves out the fields on grids, unless the case has `named` one.
    fn keep_single_values(&mut self, named: &HashSet<FieldId>, case: &Case) -> Result<(), Error> {
        let is_single = |field: &FieldId| match &case.grids[case.part(*field).grid].source {
            GridSource::Spec(spec, _) => spec.cells == Cells::LonLat { nx: 1, ny: 1 },
            GridSource::Mesh => case.known_size(*field) == Some(case.part(*field).levels.unwrap_or(1) as u64),
        };
        let remedy = "give `points` to take its values at, or remove `format`";
        if let Some(&field) = self.fields.iter().find(|field| named.contains(field) && !is_single(field)) {
            let (owner, name) =
                (&case.components[field.component].name, &case.field(field, Direction::Out).name);
            return Err(Error::at(self.key.join("fields"), format!("{owner}.{name} is on a grid; {remedy}")));
        }
        self.fields.retain(is_single);
        self.imports.retain(is_single);
        if !self.of_slots.is_empty() || self.fields.is_empty() && self.imports.is_empty() {
            return Err(Error::at(
                self.key.join("format"),
                format!("this stream's fields are on grids; {remedy}"),
            ));
        }
        Ok(())
    }
}

fn read_per_file(value: &Texts, key: &Key, case: &Case) -> Result<Trigger, Error> {
    let remedy = "give a length such as \"1 year\", dates, \"monthly\", \"yearly\" or \"run\"";
    match value {
        Texts::One(text) if is_same_choice(text, "run") => Ok(Trigger::End),
        Texts::One(text) if text.bytes().all(|byte| byte.is_ascii_digit()) => {
            Err(Error::at(key.clone(), format!("`{text}` may be records or seconds; {remedy}")))
        }
        _ => match Trigger::read(value, &case.clock, key) {
            Ok(Trigger::Never) => {
                Err(Error::at(key.clone(), format!("{remedy}, or remove this key for a file a record")))
            }
            Err(_) if matches!(value, Texts::One(text) if !text.contains(|c: char| c.is_ascii_digit())) => {
                Err(Error::at(key.clone(), format!("cannot tell when a file ends; {remedy}")))
            }
            other => other,
        },
    }
}

impl Format {
    fn read(table: &schema::Stream, key: &Key) -> Result<Self, Error> {
        let chosen = table
            .format
            .as_deref()
            .map(|typed| choose(typed, &[("netcdf", false), ("csv", true), ("nc", false)]));
        let is_csv = chosen.transpose().at(key.join("format"))?.unwrap_or(table.points.is_some());
        match (is_csv, table.compress.unwrap_or(false), &table.points) {
            (false, _, Some(_)) => {
                Err(Error::at(key.join("format"), "`points` are written to CSV; remove this key"))
            }
            (_, _, Some(points)) if points.is_empty() => {
                Err(Error::at(key.join("points"), "name a point, or remove this key"))
            }
            (true, true, _) => Err(Error::at(key.join("compress"), "CSV is not compressed; remove this key")),
            (true, _, points) => {
                read_points(points.as_ref().unwrap_or(&BTreeMap::new()), &key.join("points")).map(Self::Csv)
            }
            (false, true, _) => Ok(Self::Compressed),
            (false, false, _) => Ok(Self::Classic),
        }
    }
}

fn read_points(points: &BTreeMap<String, schema::Point>, key: &Key) -> Result<Vec<Point>, Error> {
    let read = |(name, &schema::Point { lon, lat, x, y, cell }): (&String, &schema::Point)| {
        let place = match (lon, lat, x, y, cell) {
            _ if [lon, lat, x, y].iter().flatten().any(|value| !value.is_finite()) => {
                Err("give finite numbers")
            }
            (_, Some(lat), ..) if lat.abs() > 90.0 => {
                Err("give a latitude from -90 to 90; are `lon` and `lat` swapped?")
            }
            (Some(lon), Some(lat), None, None, None) => Ok(Place::At(Surface::Sphere, LonLat { lon, lat })),
            (None, None, Some(lon), Some(lat), None) => Ok(Place::At(Surface::Plane, LonLat { lon, lat })),
            (None, None, None, None, Some(cell)) => Ok(Place::Cell(cell)),
            _ => Err("give `lon` and `lat`, or `x` and `y`, or `cell`"),
        };
        Ok(Point { name: name.clone(), place: place.at(key.join(name))? })
    };
    points.iter().map(read).collect()
}

#[derive(Clone, Copy)]
enum Source {
    Export(ComponentId),
    Import(FieldId),
    Slot(Slot),
}

/// A field that history can have.
struct Offer {
    source: Source,
    field: String,
    /// The names that ask for it with others, and those that ask for it alone.
    groups: Vec<String>,
    names: Vec<String>,
}

/// All exports, and then the coupler's fields. Those answer to a name without `cpl` only if no export does.
fn offers(case: &Case) -> Vec<Offer> {
    let mut offers = Vec::new();
    for (c, component) in case.components.iter_enumerated() {
        offers.extend(component.offers(Direction::Out).into_iter().map(|(field, _)| Offer {
            source: Source::Export(c),
            field: field.to_owned(),
            groups: vec![component.name.clone()],
            names: vec![field.to_owned(), format!("{}.{field}", component.name)],
        }));
    }
    let taken: HashSet<String> = offers.iter().flat_map(|offer| &offer.names).cloned().collect();
    let mut add = |source, owner: &str, field: &str| {
        let short = [field.to_owned(), format!("{owner}.{field}")];
        let long = short.iter().map(|name| format!("{COUPLER}.{name}"));
        let names = long.chain(short.iter().filter(|name| !taken.contains(*name)).cloned()).collect();
        offers.push(Offer {
            source,
            field: field.to_owned(),
            groups: vec![COUPLER.into(), format!("{COUPLER}.{owner}")],
            names,
        });
    };
    let is_there = |&slot: &Slot| {
        case.is_cesm && (slot == Slot::Atm || case.components.iter().any(|it| it.slot == Some(slot)))
    };
    for slot in Slot::ALL.into_iter().filter(is_there) {
        coupler_fields::of(slot).iter().for_each(|field| add(Source::Slot(slot), slot.name(), &field.name));
    }
    let mut fed = Vec::from_iter(case.links_into.keys().copied());
    fed.sort_unstable_by_key(|input| (input.component, input.part, input.place));
    for input in fed {
        let (component, name) = (&case.components[input.component], &case.field(input, Direction::In).name);
        let of_slot = component.slot.filter(|_| input.part == 0).map(Slot::imports).unwrap_or_default();
        if of_slot.iter().all(|field| field.name != *name) {
            add(Source::Import(input), &component.name, name);
        }
    }
    offers
}

/// What a stream's `fields` ask for, each with whether they name it alone.
fn choose_fields(typed: Option<&[String]>, key: &Key, case: &Case) -> Result<Vec<(Offer, bool)>, Error> {
    let (offers, key) = (offers(case), key.join("fields"));
    let Some(typed) = typed else {
        return Ok(offers
            .into_iter()
            .filter(|it| matches!(it.source, Source::Export(_)))
            .map(|it| (it, false))
            .collect());
    };
    let known = || {
        offers
            .iter()
            .flat_map(|it| &it.groups)
            .chain(offers.iter().flat_map(|it| &it.names))
            .map(String::as_str)
    };
    let (is_known, asked): (HashSet<&str>, HashSet<&str>) =
        (known().collect(), typed.iter().map(|it| it.trim()).collect());
    match typed.iter().position(|typed| !is_known.contains(typed.trim())) {
        Some(i) if typed[i].trim() == COUPLER => {
            return Err(Error::at(
                key.join(i),
                "the coupler has no fields in a case without links; remove this name",
            ));
        }
        Some(i) => return Err(Error::at(key.join(i), unknown("export or component", &typed[i], known()))),
        None if typed.is_empty() => {
            return Err(Error::at(key, "the list is empty; name fields, or leave it out to get all"));
        }
        None => {}
    }
    let has = |names: &[String]| names.iter().any(|name| asked.contains(name.as_str()));
    let chosen = offers.into_iter().filter(|offer| has(&offer.groups) || has(&offer.names));
    Ok(chosen.map(|offer| (has(&offer.names), offer)).map(|(is_named, offer)| (offer, is_named)).collect())
}
