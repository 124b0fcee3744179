//! The `[history]` table: which exports are written, and when.

use std::collections::HashSet;

use component_api::{Error, Key};

use super::schema::{self, Texts};
use super::{Case, Direction, FieldId, Trigger};
use crate::ids::ComponentId;
use crate::words::{AtKey, choose, file_safe, unknown};

/// One series of history files.
pub struct Stream {
    /// Empty for the main stream.
    pub name: String,
    pub every: Trigger,
    /// A mean over the interval, or else the values at its end.
    pub mean: bool,
    /// The exports to write, by component and then in the model's order.
    pub fields: Vec<FieldId>,
}

/// A steady case always has its result written.
pub fn read(table: Option<schema::History>, case: &mut Case) -> Result<Vec<Stream>, Error> {
    let (key, mut table) = (Key::from("history"), table.unwrap_or_default());
    if case.clock.is_steady {
        table.every.get_or_insert(Texts::One("end".to_owned()));
    }
    let mut streams = Vec::new();
    if let Some(every) = table.every {
        let main = schema::Stream { every, time: table.time, fields: table.fields };
        streams.extend(Stream::read("", &main, &key, case)?);
    } else if table.time.is_some() || table.fields.is_some() {
        return Err(Error::at(key, "say when to write, as in `every = \"1 month\"`"));
    }
    for (name, stream) in &table.stream {
        let key = key.join("stream").join(name);
        file_safe(name, "-_").at(key.clone())?;
        streams.extend(Stream::read(name, stream, &key, case)?);
    }
    Ok(streams)
}

impl Stream {
    /// `None` for one that is never written.
    fn read(name: &str, table: &schema::Stream, key: &Key, case: &mut Case) -> Result<Option<Self>, Error> {
        let times = [("average", true), ("mean", true), ("latest", false), ("snapshot", false)];
        let mean = choose(table.time.as_deref().unwrap_or("average"), &times).at(key.join("time"))?;
        // A field is asked for by its name, its component's name, or both.
        let mut exports: Vec<(ComponentId, [String; 3])> = Vec::new();
        for (c, component) in case.components.iter_enumerated() {
            let names = |field: &str| {
                [field.to_owned(), component.name.clone(), format!("{}.{field}", component.name)]
            };
            exports.extend(component.offers(Direction::Out).into_iter().map(|(field, _)| (c, names(field))));
        }
        let known = || exports.iter().flat_map(|(_, names)| names).map(String::as_str);
        let (is_known, asked): (HashSet<&str>, HashSet<&String>) =
            (known().collect(), table.fields.iter().flatten().collect());
        for (i, typed) in table.fields.iter().flatten().enumerate() {
            if !is_known.contains(&**typed) {
                return Err(Error::at(
                    key.join("fields").join(i),
                    unknown("export or component", typed, known()),
                ));
            }
        }
        if table.fields.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::at(
                key.join("fields"),
                "the list is empty; name fields, or leave it out to get all",
            ));
        }
        let every = match Trigger::read(&table.every, &case.clock, &key.join("every"))? {
            Trigger::Never => return Ok(None),
            Trigger::Alarm(_) if case.clock.is_steady => {
                return Err(Error::at(
                    key.join("every"),
                    "a case with no [clock] is steady; give \"end\", or add a [clock]",
                ));
            }
            every => every,
        };
        exports.retain(|(_, names)| table.fields.is_none() || names.iter().any(|name| asked.contains(name)));
        let engage = |(c, names): &(ComponentId, [String; 3])| {
            case.components[*c].engage(*c, &names[0], Direction::Out, &mut case.grids)
        };
        let fields = exports.iter().map(engage).collect::<Result<_, _>>()?;
        Ok(Some(Self { name: name.to_owned(), every, mean: mean && !case.clock.is_steady, fields }))
    }
}
