//! Axes that are not longitude and latitude, and the grid mapping that leads from them to the sphere.

use netcdf::{File, Variable};

use super::{Convention, Layout, Pair};
use crate::input::attributes::{dimensions, find, is_numeric, listed_coordinates, lower, number, text};
use crate::input::options::FileOptions;

/// Metres in one unit of a variable, if it has units of length.
pub(crate) fn metres(variable: &Variable) -> Option<f64> {
    let units = lower(variable, "units");
    let (factor, unit) = units
        .split_once(' ')
        .and_then(|(factor, unit)| Some((factor.parse().ok()?, unit)))
        .unwrap_or((1.0, &units));
    let length = match unit.trim_end_matches('s') {
        "m" | "meter" | "metre" => 1.0,
        "km" | "kilometer" | "kilometre" => 1000.0,
        "ft" | "foot" | "feet" => 0.3048,
        "us_survey_foot" | "us_survey_feet" | "us survey foot" => 1200.0 / 3937.0,
        _ => return None,
    };
    Some(factor * length)
}

fn only_mapping(file: &File) -> Option<Variable<'_>> {
    const SIGNS: [&str; 5] =
        ["grid_mapping_name", "grid_north_pole_latitude", "crs_wkt", "spatial_ref", "epsg"];
    let mut mappings = file
        .variables()
        .filter(|own| own.len() <= 1 && SIGNS.iter().any(|sign| own.attribute(sign).is_some()));
    mappings.next().filter(|_| mappings.next().is_none())
}

/// The grid mapping that a variable names, or else the file's only one.
pub(crate) fn grid_mapping<'f>(file: &'f File, data: &Variable) -> Option<Variable<'f>> {
    // It may be a list, as in "osgb: x y wgs84: lat lon".
    let names = text(data, "grid_mapping").unwrap_or_default();
    let mut named = names.split_whitespace().filter(|word| !names.contains(':') || word.ends_with(':'));
    let is_projection =
        |own: &Variable| !names.contains(':') || lower(own, "grid_mapping_name") != "latitude_longitude";
    let whole = find(file, &names);
    whole
        .or_else(|| named.find_map(|name| find(file, name.trim_end_matches(':')).filter(is_projection)))
        .or_else(|| only_mapping(file))
}

fn mapping_of<'f>(file: &'f File, data: Option<&Variable>) -> Option<Variable<'f>> {
    data.map_or_else(|| only_mapping(file), |data| grid_mapping(file, data))
}

/// The best variable along one of these dimensions for each part, by a `rank` that is `None` for the unfit.
fn find_pair(
    file: &File,
    within: &[String],
    rank: impl Fn(&Variable, usize) -> Option<u8>,
) -> Option<(Pair, Pair)> {
    let best = |part: usize| {
        let fitting = file.variables().filter_map(|own| match &dimensions(&own)[..] {
            [only] if within.contains(only) && is_numeric(&own) => {
                Some((rank(&own, part)?, own.name(), only.clone()))
            }
            _ => None,
        });
        fitting.min_by_key(|(rank, name, along)| (*rank, name != along))
    };
    let ((_, x, along_x), (_, y, along_y)) = (best(0)?, best(1)?);
    Some(([x, y], [along_x, along_y]))
}

/// Axes around another pole. `stated` are the true coordinates, if the file has them too.
pub(super) fn rotated(
    file: &File,
    within: &[String],
    data: Option<&Variable>,
    stated: Option<&Pair>,
) -> Option<Layout> {
    let has_pole = |own: &Variable| number(own, "grid_north_pole_latitude").is_some();
    let mapping = mapping_of(file, data).filter(has_pole).or_else(|| file.variables().find(has_pole))?.name();
    let (axes, [x, y]) = find_pair(file, within, |own, part| match lower(own, "standard_name").as_str() {
        standard if standard == ["grid_longitude", "grid_latitude"][part] => Some(0),
        "" if own.name().eq_ignore_ascii_case(["rlon", "rlat"][part]) => Some(1),
        _ => None,
    })?;
    let evidence = format!("CF, the axes `{}` and `{}` around the pole of `{mapping}`", axes[0], axes[1]);
    let convention = Convention::Rotated { axes, mapping, stated: stated.cloned() };
    (x != y).then(|| Layout::new(file, convention, vec![y, x], evidence))
}

/// Axes or a list of points in a projection.
pub(super) fn projected(
    file: &File,
    within: &[String],
    data: Option<&Variable>,
    options: &FileOptions,
) -> Result<Option<Layout>, String> {
    let listed = data.map(listed_coordinates).unwrap_or_default();
    let rank = |own: &Variable, part: usize| {
        let (letter, name) = (["x", "y"][part], own.name().to_lowercase());
        let standard = lower(own, "standard_name");
        let is_named = name == letter || name == ["easting", "northing"][part];
        if standard.starts_with(&format!("projection_{letter}_")) {
            Some(0)
        } else if standard.starts_with("grid_l") || ["rlon", "rlat"].contains(&name.as_str()) {
            None
        } else if lower(own, "axis") == letter {
            Some(1)
        } else {
            let is_listed = listed.contains(&own.name()) && name.ends_with(&format!("_{letter}"));
            (is_named || is_listed).then_some(2)
        }
    };
    let Some((axes, [x, y])) = find_pair(file, within, rank) else { return Ok(None) };
    let mapping = mapping_of(file, data);
    let names = format!("`{}` and `{}`", axes[0], axes[1]);
    let source = match (&options.projection, &mapping) {
        (Some(projection), _) => format!("the projection `{projection}`"),
        (None, Some(mapping)) => format!("the grid mapping `{}`", mapping.name()),
        (None, None) if find(file, &axes[0]).is_some_and(|own| metres(&own).is_some()) => {
            return Err(format!(
                "{names} are lengths, and the file does not say in which projection; give `projection`, as in \
                 \"EPSG:28992\", or name other coordinates with `longitude` and `latitude`"
            ));
        }
        (None, None) => return Ok(None),
    };
    let mapping = mapping.map(|mapping| mapping.name());
    let (convention, dimensions) = match x == y {
        true => (Convention::Points { centres: axes, mapping }, vec![x]),
        false => (Convention::Projected { axes, mapping }, vec![y, x]),
    };
    Ok(Some(Layout::new(file, convention, dimensions, format!("CF, {names} in {source}"))))
}
