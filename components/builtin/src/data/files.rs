//! Finds a stream's files, and the units of a variable in them.

use std::path::{Path, PathBuf};

use component_api::units::Conversion;
use component_api::{Config, Error};
use mapping::input;
use netcdf::{AttributeValue, Variable};

/// The files that the patterns match, each once.
pub(super) fn expand(config: &Config, patterns: &[String]) -> Result<Vec<PathBuf>, String> {
    let path = |text: &str| config.path(text).map_err(|error| error.to_string());
    let folder = path("")?;
    let mut files = Vec::new();
    for text in patterns {
        let whole = path(text)?;
        // Brackets and stars in the name of the case's folder are not wildcards.
        let (base, pattern) =
            whole.strip_prefix(&folder).map_or((Path::new(""), &*whole), |rest| (&folder, rest));
        if whole.exists() || !pattern.to_string_lossy().contains(['*', '?', '[']) {
            files.push(whole);
            continue;
        }
        let pattern = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(pattern);
        let matches = glob::glob(&pattern.to_string_lossy())
            .map_err(|cause| format!("`{text}` is not a pattern ({}); correct it", cause.msg))?;
        let matches = matches.collect::<Result<Vec<_>, _>>().map_err(|cause| cause.to_string())?;
        if matches.is_empty() {
            return Err(format!("no file matches {}; check the path", whole.display()));
        }
        files.extend(matches);
    }
    files.sort();
    files.dedup();
    if files.is_empty() { Err("the list of files is empty; give at least one".into()) } else { Ok(files) }
}

/// An attribute, if it is text.
pub(super) fn text(variable: &Variable, attribute: &str) -> Option<String> {
    let text = match variable.attribute_value(attribute)?.ok()? {
        AttributeValue::Str(text) => text,
        AttributeValue::Strs(texts) => texts.join(" "),
        _ => return None,
    };
    Some(text.trim_matches([' ', '\0']).to_owned())
}

/// The units that a file gives a variable, if it has both. Not collective.
pub(super) fn units(path: &Path, name: &str) -> Result<Option<String>, String> {
    let file = input::open(path).map_err(|error| format!("cannot get `{name}` from {error}"))?;
    Ok(file
        .variables()
        .find(|variable| variable.name() == name)
        .and_then(|variable| text(&variable, "units")))
}

/// Opens a variable. Collective.
pub(super) fn open(comm: &mapping::Comm, path: &Path, name: &str) -> Result<input::Field, String> {
    let source = mapping::grid::FileVariable { path: path.to_owned(), variable: Some(name.to_owned()) };
    input::Field::open(comm, &source).map_err(|error| format!("cannot get `{name}` from {error}"))
}

/// From a variable's units, or those `stated` in the case instead, to the `wanted` ones.
pub(super) fn conversion(
    field: &input::Field,
    stated: Option<&str>,
    wanted: &str,
) -> Result<Conversion, String> {
    let converted = match stated.map(str::to_owned).or_else(|| field.attribute("units")) {
        None if wanted == "1" => Ok(Conversion::NONE),
        None => Err(Error::new(format!("it has no units, and `{wanted}` is wanted"))),
        // Rain and runoff often come as a depth, of which a millimetre is a kilogram on a square metre.
        Some(own) => Conversion::between(&own, wanted).or_else(|error| match wanted {
            "kg m-2 s-1" => Conversion::between(&own, "mm s-1").map_err(|_| error),
            _ => Err(error),
        }),
    };
    let advice = "choose another variable, or state its `units` beside `variable` in the case";
    converted.map_err(|cause| field.error(format!("{cause}; {advice}")).to_string())
}
