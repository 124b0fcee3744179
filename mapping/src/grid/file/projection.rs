//! From a projection's x and y to the sphere, by proj4rs.

use std::fmt::Write;

use netcdf::Variable;
use proj4rs::Proj;

use super::block::{Block, UNKNOWN};
use crate::input::attributes::{find, lower, number, numbers, text, variable};
use crate::input::layout::metres;
use crate::input::values::read_box;
use crate::sphere::Vector;
use crate::{LonLat, NoteKind};

/// CF's name for each projection, PROJ's, and what it cannot do without.
const PROJECTIONS: [(&str, &str, &[&str]); 13] = [
    ("albers_conical_equal_area", "aea", &["lat_1", "lon_0", "lat_0"]),
    ("azimuthal_equidistant", "aeqd", &["lon_0", "lat_0"]),
    ("geostationary", "geos", &["h", "lon_0"]),
    ("lambert_azimuthal_equal_area", "laea", &["lon_0", "lat_0"]),
    ("lambert_conformal_conic", "lcc", &["lat_1", "lon_0"]),
    ("lambert_cylindrical_equal_area", "cea", &["lon_0"]),
    ("latitude_longitude", "longlat", &[]),
    ("mercator", "merc", &["lon_0"]),
    ("orthographic", "ortho", &["lon_0", "lat_0"]),
    ("polar_stereographic", "stere", &["lon_0", "lat_0"]),
    ("sinusoidal", "sinu", &["lon_0"]),
    ("stereographic", "stere", &["lon_0", "lat_0"]),
    ("transverse_mercator", "tmerc", &["lon_0", "lat_0"]),
];

/// PROJ's parameters, each with the attributes that may give it.
const PARAMETERS: [(&str, &[&str]); 5] = [
    (
        "lon_0",
        &[
            "straight_vertical_longitude_from_pole",
            "longitude_of_central_meridian",
            "longitude_of_projection_origin",
        ],
    ),
    ("lat_0", &["latitude_of_projection_origin"]),
    ("k_0", &["scale_factor_at_projection_origin", "scale_factor_at_central_meridian"]),
    ("h", &["perspective_point_height"]),
    ("pm", &["longitude_of_prime_meridian"]),
];

/// The kilometres by which datums differ at most.
const DATUM_SHIFT: f64 = 1.0;
const REMEDY: &str =
    "give the grid's `projection`, as in \"EPSG:28992\" or \"+proj=utm +zone=31 +ellps=WGS84\"";

/// The PROJ string for a grid mapping's own attributes. `unit` is the metres in one unit of the axes.
fn from_attributes(mapping: &Variable, unit: f64) -> Result<String, String> {
    let kind = lower(mapping, "grid_mapping_name");
    let &(_, name, needed) =
        PROJECTIONS.iter().find(|(own, ..)| *own == kind).ok_or_else(|| match kind.as_str() {
            "" => "names no projection".to_owned(),
            _ => format!("is `{kind}`, whose attributes are not read"),
        })?;
    let get = |attribute: &str| number(mapping, attribute).filter(|value| value.is_finite());
    let mut given: Vec<(&str, f64)> = PARAMETERS
        .iter()
        .filter_map(|(key, names)| Some((*key, names.iter().find_map(|name| get(name))?)))
        .collect();
    given.retain(|&own| own != ("pm", 0.0));
    let parallels = numbers(mapping, "standard_parallel");
    if let (Some(&first), Some(&last)) = (parallels.first(), parallels.last()) {
        let is_conic = ["aea", "lcc"].contains(&name);
        given.extend(if is_conic {
            vec![("lat_1", first), ("lat_2", last)]
        } else {
            vec![("lat_ts", first)]
        });
        given.retain(|&(key, _)| is_conic || key != "k_0");
        if kind == "polar_stereographic" {
            // Some give the latitude of true scale as the origin too, but the origin is the pole.
            let origin = get("latitude_of_projection_origin").unwrap_or(first);
            given.retain(|&(key, _)| key != "lat_0");
            given.push(("lat_0", 90f64.copysign(origin)));
        } else if name == "lcc" && get("latitude_of_projection_origin").is_none() && first == last {
            given.push(("lat_0", first));
        }
    }
    let needed = needed.iter().chain((name == "lcc").then_some(&"lat_0"));
    if let Some(lacking) = { needed }.find(|key| given.iter().all(|(own, _)| own != *key)) {
        let attributes =
            PARAMETERS.iter().find(|(key, _)| key == lacking).map_or(&["standard_parallel"][..], |own| own.1);
        return Err(format!("has no {}", attributes[attributes.len() - 1]));
    }
    given.extend(
        [("x_0", "false_easting"), ("y_0", "false_northing")]
            .map(|(key, name)| (key, unit * get(name).unwrap_or(0.0))),
    );
    // A radius of some thousands is in kilometres.
    let length = |name: &str| get(name).map(|length| if length < 1e4 { 1000.0 * length } else { length });
    match (
        length("earth_radius"),
        length("semi_major_axis"),
        length("semi_minor_axis"),
        get("inverse_flattening"),
    ) {
        (_, Some(a), Some(b), _) => given.extend([("a", a), ("b", b)]),
        (_, Some(a), None, Some(inverse)) if inverse > 0.0 => given.extend([("a", a), ("rf", inverse)]),
        (Some(radius), ..) | (_, Some(radius), ..) => given.extend([("a", radius), ("b", radius)]),
        _ => {}
    }
    let mut text =
        given.iter().fold(format!("+proj={name}"), |text, (key, value)| format!("{text} +{key}={value}"));
    if given.iter().all(|&(key, _)| key != "a") {
        text += " +ellps=WGS84";
    }
    if lower(mapping, "sweep_angle_axis") == "x" || lower(mapping, "fixed_angle_axis") == "y" {
        text += " +sweep=x";
    }
    if let shift @ ([_, _, _] | [_, _, _, _, _, _, _]) = &numbers(mapping, "towgs84")[..] {
        let _ = write!(text, " +towgs84={}", shift.iter().map(f64::to_string).collect::<Vec<_>>().join(","));
    }
    Ok(text)
}

/// The PROJ string or the EPSG code that GDAL, rioxarray and Deltares' programs put beside CF's attributes.
fn from_texts(mapping: &Variable) -> Option<String> {
    let proj = ["proj4", "proj4_params", "proj4text", "proj4string", "proj_params", "proj4_string"];
    let code = number(mapping, "epsg").filter(|&code| code > 0.0).map(|code| format!("EPSG:{code}"));
    let named = ["EPSG_code", "epsg_code", "epsg"]
        .iter()
        .find_map(|name| text(mapping, name))
        .filter(|code| code.starts_with("EPSG:") && code != "EPSG:0");
    // The code of the whole system is the last thing in its well-known text.
    let last_code = |wkt: String| {
        let (_, rest) = wkt.rsplit_once("\"EPSG\",")?;
        let code = rest.trim().strip_suffix("]]")?.trim_matches(['"', ' ']);
        code.parse::<u32>().ok().map(|code| format!("EPSG:{code}"))
    };
    let wkt = || ["crs_wkt", "spatial_ref", "wkt"].iter().find_map(|name| last_code(text(mapping, name)?));
    code.or(named)
        .or_else(|| proj.iter().find_map(|name| text(mapping, name)).filter(|own| own.contains("+proj")))
        .or_else(wkt)
}

fn parse(definition: &str) -> Result<Proj, String> {
    let code = definition.to_uppercase();
    let code = code.strip_prefix("EPSG:").unwrap_or(&code).trim().parse();
    let plane = code.map_or_else(|_| Proj::from_proj_string(definition), Proj::from_epsg_code);
    plane.map_err(|cause| format!("the projection `{definition}` cannot be used ({cause}); {REMEDY}"))
}

pub(super) struct Projection {
    plane: Proj,
    sphere: Proj,
    /// What turns the file's coordinates into those that `plane` takes.
    unit: f64,
}

impl Projection {
    /// The one that the user gives for these coordinates, or else the one of a grid mapping.
    pub fn find(block: &mut Block, names: [&String; 2], mapping: Option<&str>) -> Result<Self, String> {
        let (x, mapping) = (variable(block.file, names[0])?, mapping.and_then(|name| find(block.file, name)));
        // A satellite's axes are the angles under which it sees a place.
        let height = mapping.as_ref().and_then(|own| number(own, "perspective_point_height"));
        let units = lower(&x, "units");
        let unit = metres(&x).or(height.filter(|_| units.starts_with("rad")));
        let definition = match (&block.options.projection, &mapping) {
            (Some(given), _) => given.trim().to_owned(),
            (None, Some(mapping)) => from_attributes(mapping, unit.unwrap_or(1.0)).or_else(|cause| {
                from_texts(mapping)
                    .ok_or_else(|| format!("the grid mapping `{}` {cause}; {REMEDY}", mapping.name()))
            })?,
            (None, None) => {
                return Err(format!("the file does not say in which projection `{}` is; {REMEDY}", names[0]));
            }
        };
        let plane = parse(&definition)?;
        let is_angle = units.contains("deg");
        let unit = match unit {
            None if plane.is_latlong() && (is_angle || units.is_empty()) => 1f64.to_radians(),
            None if !plane.is_latlong() && ["", "1"].contains(&units.as_str()) => 1.0,
            Some(metres) if !plane.is_latlong() => metres / plane.to_meter(),
            _ => {
                return Err(format!(
                    "`{}` is in `{units}`, which does not suit the projection `{definition}`; {REMEDY}",
                    names[0]
                ));
            }
        };
        block.notes.push(NoteKind::Cells.note(format!("the projection is {definition}")));
        let sphere =
            Proj::from_proj_string("+proj=longlat +datum=WGS84").map_err(|cause| cause.to_string())?;
        let found = Self { plane, sphere, unit };
        if let Some(other) =
            mapping.as_ref().and_then(from_texts).filter(|_| block.options.projection.is_none())
        {
            let apart = found
                .distance_from(&other, [&x, &variable(block.file, names[1])?])
                .filter(|&apart| apart > DATUM_SHIFT);
            block.notes.extend(apart.map(|apart| {
                NoteKind::Doubt.note(format!(
                    "the grid mapping's attributes, which are taken, put the cells {apart:.0} km from where its `{other}` \
                     does; choose with `projection`"
                ))
            }));
        }
        Ok(found)
    }

    /// The kilometres between where this and another projection put the first point of these coordinates.
    fn distance_from(&self, other: &str, coordinates: [&Variable; 2]) -> Option<f64> {
        let first = |own: &Variable| read_box(own, &vec![0..1; own.dimensions().len()]).ok()?.pop();
        let (x, y, plane) = (first(coordinates[0])?, first(coordinates[1])?, parse(other).ok()?);
        let unit = self.unit * self.plane.to_meter() / plane.to_meter();
        let theirs = Self { plane, sphere: self.sphere.clone(), unit }.place(x, y);
        Some(6371.0 * Vector::from(self.place(x, y)).distance(theirs.into()))
    }

    /// The point at these coordinates, which is unknown off the map.
    pub fn place(&self, x: f64, y: f64) -> LonLat {
        let mut point = (x * self.unit, y * self.unit, 0.0);
        let is_done = x.is_finite()
            && y.is_finite()
            && proj4rs::transform::transform(&self.plane, &self.sphere, &mut point).is_ok();
        // Beyond its outline, the sinusoidal map would go round the Earth again.
        let comes_back = || {
            let mut back = point;
            proj4rs::transform::transform(&self.sphere, &self.plane, &mut back).is_ok()
                && (back.0 - x * self.unit).abs() < 1.0
        };
        match is_done
            && point.0.is_finite()
            && point.1.is_finite()
            && (self.plane.projname() != "sinu" || comes_back())
        {
            true => LonLat { lon: point.0.to_degrees(), lat: point.1.to_degrees() },
            false => UNKNOWN,
        }
    }
}
