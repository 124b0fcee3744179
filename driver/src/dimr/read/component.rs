//! A `<component>`, with what `--set` says about it.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bmi_models::deltares::{Behaviour, Level};
use component_api::{Error, Key, read_table};
use serde::Deserialize;

use crate::dimr::config::{At, Component};
use crate::dimr::xml::Element;
use crate::layout::MOST_RANKS;

/// What can be said about a component besides what DIMR knows.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct Extras {
    #[serde(default)]
    behaviour: Behaviour,
    log_level: Option<Level>,
}

pub fn component(
    element: Element,
    base: &Path,
    extras: &BTreeMap<String, toml::Table>,
) -> Result<Component, Error> {
    element.expect(&[
        "library",
        "workingDir",
        "inputFile",
        "process",
        "mpiCommunicator",
        "setting",
        "parameter",
        "behaviour",
    ]);
    let (name, library) = (element.attribute("name")?, element.one("library")?);
    if library.value()?.1.contains(['/', '\\', '.']) {
        return Err(library.refuse(
            "a library is named without a folder, `lib` or `.so`; put its folder in LD_LIBRARY_PATH",
        ));
    }
    let folder = element.one("workingDir")?;
    let folder = (folder.at(), folder.path_in(base));
    let input = element.one("inputFile")?.text();
    let input = if input == "." { folder.1.as_os_str().as_bytes() } else { input.as_bytes() };
    let pairs = |name| {
        element
            .all(name)
            .map(|pair| Ok((pair.attribute("key")?, pair.attribute("value")?)))
            .collect::<Result<_, Error>>()
    };

    // Its <behaviour> has the keys of a case, and --set wins over it.
    let mut behaviour = toml::Table::new();
    let own = element.optional("behaviour")?;
    for (key, text) in own.into_iter().flat_map(Element::attributes) {
        behaviour
            .insert(key.to_owned(), text.parse().map_or(toml::Value::String(text), toml::Value::Boolean));
    }
    let quirks = |table: toml::Table| {
        let Extras { behaviour, log_level } = read_table(table)?;
        Ok::<_, Error>((
            behaviour.quirks(&library.text()).map_err(|error| error.within(&"behaviour".into()))?,
            log_level,
        ))
    };
    let mut table = toml::Table::from_iter([("behaviour".to_owned(), behaviour.clone().into())]);
    quirks(table.clone()).map_err(|error| own.unwrap_or(element).refuse(error))?;
    table.extend(extras.get(&name).cloned().unwrap_or_default());
    if let Some(given) = table.get_mut("behaviour").and_then(toml::Value::as_table_mut) {
        *given = behaviour.into_iter().chain(std::mem::take(given)).collect();
    }
    let ((kind, quirks), log_level) =
        quirks(table).map_err(|error| error.within(&Key::from("component").join(&name)))?;
    Ok(Component {
        at: element.at(),
        library: library.value()?,
        input: CString::new(input).map_err(|_| element.refuse("a path cannot hold a NUL"))?,
        folder,
        ranks: element.optional("process")?.map_or(Ok((element.at(), vec![0])), ranks)?,
        communicator: element
            .optional("mpiCommunicator")?
            .map(|it| (it.at(), it.text()))
            .filter(|it| !it.1.is_empty()),
        settings: pairs("setting")?,
        parameters: pairs("parameter")?,
        name,
        kind,
        quirks,
        log_level,
    })
}

fn ranks(element: Element) -> Result<(At, Vec<usize>), Error> {
    let (at, text) = element.value()?;
    let mut ranks = Vec::new();
    for word in text.split_whitespace() {
        let (first, last) = word.split_once(':').unwrap_or((word, word));
        match [first, last].map(str::parse::<usize>) {
            [Ok(first), Ok(last)] if first <= last && last < MOST_RANKS && ranks.len() < MOST_RANKS => {
                ranks.extend(first..=last)
            }
            _ => {
                return Err(element.refuse(format!(
                    "there is no rank `{word}`; list ranks from 0, as in `0 1 2` or `0:2`"
                )));
            }
        }
    }
    let mut sorted = ranks.clone();
    sorted.sort_unstable();
    match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(element.refuse(format!("rank {} is listed twice; list it once", pair[0]))),
        None => Ok((at, ranks)),
    }
}
