//! Which variables are longitudes and latitudes.
//!
//! The order of evidence is CF's: what the variable's `coordinates` lists, then the axes of its dimensions, then any
//! other variable on those dimensions. Among equals, a `standard_name` counts before units, and units before a name.

use netcdf::{File, Variable};

use super::{Convention, Layout, Pair, axes};
use crate::NoteKind;
use crate::input::attributes::{dimensions, find, is_numeric, listed_coordinates, lower, text, variable};
use crate::input::dimensions::is_time;
use crate::input::options::FileOptions;
use crate::input::values::read_box;

/// The centres of the cells that hold a model's main fields, where its files have staggered grids as well.
const PRINCIPAL: [[&str; 2]; 12] = [
    ["XLONG_M", "XLAT_M"],
    ["XLONG", "XLAT"],
    ["geolon", "geolat"],
    ["geolon_t", "geolat_t"],
    ["lon_rho", "lat_rho"],
    ["TLONG", "TLAT"],
    ["TLON", "TLAT"],
    ["clon", "clat"],
    ["xc", "yc"],
    ["lons", "lats"],
    ["nav_lon", "nav_lat"],
    ["grid_lont", "grid_latt"],
];

/// Why a variable is taken for a longitude or a latitude, the best reason first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    StandardName,
    Units,
    Name,
}

/// 0 for a longitude or 1 for a latitude, and why.
fn role(variable: &Variable) -> Option<(usize, Evidence)> {
    let (name, standard) = (variable.name().to_lowercase(), lower(variable, "standard_name"));
    let units = lower(variable, "units")
        .replace(['_', ' ', '-'], "")
        .replace("degrees", "deg")
        .replace("degree", "deg");
    let long = lower(variable, "long_name");
    let is_rotated =
        standard.starts_with("grid_l") || standard.is_empty() && ["rlon", "rlat"].contains(&name.as_str());
    let is_other_angle = ["angle", "direction", "rotation"]
        .iter()
        .any(|word| [&name, &standard, &long].iter().any(|text| text.contains(word)));
    if is_rotated
        || is_other_angle && !standard.ends_with("itude") && !long.contains("itude")
        || !is_numeric(variable)
    {
        return None;
    }
    let may_be_angle = ["", "1", "none", "unknown"].contains(&units.as_str())
        || units.contains("deg")
        || units.starts_with("rad");
    [["lon", "longitude", "east"], ["lat", "latitude", "north"]].into_iter().enumerate().find_map(
        |(part, words)| {
            let [short, whole, way] = words;
            let mut name_parts = name.split(|c: char| !c.is_alphabetic());
            let is_named = name_parts
                .any(|word| word == short || word == whole || word == ["long", "lat"][part])
                || PRINCIPAL.iter().any(|pair| pair[part].eq_ignore_ascii_case(&name) && pair[0] != "xc")
                || name.starts_with(["xlong_", "xlat_"][part]);
            let evidence = match units.strip_prefix("deg") {
                _ if standard == whole || standard.strip_prefix("geographic_") == Some(whole) => {
                    Evidence::StandardName
                }
                Some(rest) if [way, &way[..1], whole].contains(&rest) => Evidence::Units,
                Some("east" | "e" | "north" | "n" | "longitude" | "latitude") => return None,
                _ if may_be_angle && (is_named || long == whole) => Evidence::Name,
                _ => return None,
            };
            Some((part, evidence))
        },
    )
}

pub(crate) fn is_latitude(variable: &Variable) -> bool {
    role(variable).is_some_and(|(part, _)| part == 1)
        || lower(variable, "standard_name") == "projection_y_coordinate"
}

/// A variable's dimensions without those that coordinates carry along: a time, or a third one of length 1.
fn spatial_dimensions(file: &File, variable: &Variable) -> Vec<String> {
    let mut names = dimensions(variable);
    let count = names.len();
    if count > 1 && (is_time(file, &names[0]) || count > 2 && variable.dimensions()[0].len() == 1) {
        names.remove(0);
    }
    names
}

struct Candidate {
    name: String,
    part: usize,
    evidence: Evidence,
    dimensions: Vec<String>,
    has_bounds: bool,
    /// Whether it admits to being only an index in degrees, as the axes of MOM6 and GEOS do.
    is_nominal: bool,
}

impl Candidate {
    fn is_axis(&self) -> bool {
        self.dimensions == [self.name.as_str()]
    }

    fn principal(&self) -> usize {
        PRINCIPAL.iter().position(|pair| pair[self.part] == self.name).unwrap_or(PRINCIPAL.len())
    }
}

/// All longitudes and latitudes in a file.
pub(crate) struct Coordinates<'f> {
    pub file: &'f File,
    candidates: Vec<Candidate>,
}

impl<'f> Coordinates<'f> {
    pub fn of(file: &'f File) -> Self {
        let pointers =
            file.variables().flat_map(|own| ["bounds", "edges"].map(|pointer| text(&own, pointer)));
        let bounds: Vec<String> = pointers.flatten().collect();
        let candidate = |own: Variable| {
            let (name, (part, evidence)) = (own.name(), role(&own)?);
            let is_nominal = ["nominal", "fake"].iter().any(|word| lower(&own, "long_name").contains(word));
            let has_bounds = text(&own, "bounds").is_some_and(|bounds| find(file, &bounds).is_some());
            let dimensions = spatial_dimensions(file, &own);
            (!bounds.contains(&name)).then_some(Candidate {
                name,
                part,
                evidence,
                dimensions,
                has_bounds,
                is_nominal,
            })
        };
        Self { file, candidates: file.variables().filter_map(candidate).collect() }
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.candidates.iter().any(|candidate| candidate.name == name)
    }

    /// Each longitude with each latitude that can go with it: on the same dimensions, or on one dimension each.
    fn pairs(&self) -> impl Iterator<Item = [&Candidate; 2]> {
        let part = |part: usize| self.candidates.iter().filter(move |candidate| candidate.part == part);
        let all = part(0).flat_map(move |lon| part(1).map(move |lat| [lon, lat]));
        all.filter(|[lon, lat]| match (lon.dimensions.len(), lat.dimensions.len()) {
            (0 | 1, 0 | 1) => true,
            (count, _) => count <= 3 && lon.dimensions == lat.dimensions,
        })
    }

    /// The only longitude and latitude that are one longer than these lengths along the last two, and so are corners.
    pub fn corners_around(&self, lengths: &[usize]) -> Option<Pair> {
        let faces = lengths.len().checked_sub(2)?;
        let wanted = || lengths.iter().enumerate().map(|(k, length)| length + usize::from(k >= faces));
        let own = |name: &String| super::length(self.file, name);
        let mut pairs = self.pairs().filter(|[lon, _]| lon.dimensions.iter().map(own).eq(wanted()));
        let first = pairs.next()?;
        pairs.next().is_none().then(|| first.map(|candidate| candidate.name.clone()))
    }

    /// The grid of a model's main fields, if its coordinates have names that are known.
    pub(super) fn principal(&self) -> Option<Layout> {
        let known = self.pairs().filter(|[lon, lat]| {
            lon.dimensions == lat.dimensions && PRINCIPAL.contains(&[lon.name.as_str(), lat.name.as_str()])
        });
        let [lon, lat] = known.min_by_key(|[lon, _]| lon.principal())?;
        self.layout([&lon.name, &lat.name], "whose names are those of the model's main cells").ok()
    }

    /// The grid of the coordinates that the user names.
    pub(super) fn told(&self, data: Option<&Variable>, options: &FileOptions) -> Result<Layout, String> {
        let (Some(lon), Some(lat)) = (&options.longitude, &options.latitude) else {
            return Err("`longitude` and `latitude` go together; give both".into());
        };
        let mut layout = self.layout([lon, lat], "which `longitude` and `latitude` name")?;
        let mapping = data.and_then(|data| axes::grid_mapping(self.file, data)).map(|mapping| mapping.name());
        let is_length = axes::metres(&variable(self.file, lon)?).is_some();
        if options.projection.is_some() || is_length && mapping.is_some() {
            layout.convention = match layout.convention {
                Convention::Axes { lon: Some(x), lat: y } => Convention::Projected { axes: [x, y], mapping },
                Convention::Points { centres, .. } => Convention::Points { centres, mapping },
                other => other,
            };
        }
        match data.and_then(|data| layout.dimensions.iter().find(|own| !dimensions(data).contains(own))) {
            Some(foreign) => Err(format!(
                "`{lon}` and `{lat}` have the dimension `{foreign}`, which the variable lacks; name its own coordinates"
            )),
            None => Ok(layout),
        }
    }

    fn layout(&self, names: [&String; 2], why: &str) -> Result<Layout, String> {
        let (file, [lon, lat]) = (self.file, names.map(String::clone));
        let [x, y] = [variable(file, &lon)?, variable(file, &lat)?].map(|own| spatial_dimensions(file, &own));
        let evidence = |form: &str| format!("CF, {form} `{lon}` and `{lat}`, {why}");
        let mut dimensions = [y.clone(), x.clone()].concat();
        dimensions.dedup_by(|a, b| a == b && x == y && x.len() == 1);
        let is_single = dimensions.iter().all(|name| super::length(file, name) == 1);
        let has_bounds =
            |name: &String| self.candidates.iter().any(|own| own.name == *name && own.has_bounds);
        let (convention, dimensions, form) = match (x.len(), y.len()) {
            _ if is_single && !(has_bounds(&lon) && has_bounds(&lat) && !x.is_empty()) => {
                let dimensions = if x == y { x } else { dimensions };
                (
                    Convention::Single { centre: Some([lon.clone(), lat.clone()]) },
                    dimensions,
                    "the one place in",
                )
            }
            (1, _) if x == y && is_time(file, &x[0]) => {
                return Err(format!(
                    "`{lon}` and `{lat}` change with time, as a track's do; give data on a grid"
                ));
            }
            (1..=3, _) if x == y => {
                (Convention::Points { centres: [lon.clone(), lat.clone()], mapping: None }, x, "the centres")
            }
            (0 | 1, 1) => {
                (Convention::Axes { lon: Some(lon.clone()), lat: lat.clone() }, dimensions, "the axes")
            }
            _ => {
                return Err(format!(
                    "`{lon}` ({}) and `{lat}` ({}) do not span a grid; name two axes, or two variables on the same \
                     dimensions, with `longitude` and `latitude`",
                    x.join(", "),
                    y.join(", ")
                ));
            }
        };
        Ok(Layout::new(file, convention, dimensions, evidence(form)))
    }

    /// Whether two variables on the same dimensions have the same values, by a few rows of them.
    fn are_alike(&self, a: &Candidate, b: &Candidate) -> bool {
        let sample = |candidate: &Candidate| {
            let own = find(self.file, &candidate.name)?;
            let middle = own
                .dimensions()
                .iter()
                .map(|dimension| dimension.len() / 2..(dimension.len() / 2 + 50).min(dimension.len()));
            read_box(&own, &middle.collect::<Vec<_>>()).ok()
        };
        let is_same =
            |(x, y): (f64, f64)| crate::sphere::wrap(x - y).abs() < 1e-4 || x.is_nan() || y.is_nan();
        a.name == b.name
            || a.dimensions == b.dimensions
                && sample(a).zip(sample(b)).is_some_and(|(x, y)| x.into_iter().zip(y).all(is_same))
    }

    /// The best longitude and latitude that use only these dimensions.
    fn best(&self, within: &[String], listed: &[String]) -> Result<Option<[&Candidate; 2]>, String> {
        let fits = |own: &Candidate| own.dimensions.iter().all(|dimension| within.contains(dimension));
        let rank = |pair: &[&Candidate; 2]| {
            let [lon, lat] = pair;
            let is_listed = |own: &Candidate| listed.contains(&own.name);
            let is_principal = PRINCIPAL.contains(&[lon.name.as_str(), lat.name.as_str()]);
            let mut spanned: Vec<&String> = lon.dimensions.iter().chain(&lat.dimensions).collect();
            spanned.sort();
            spanned.dedup();
            let cells: usize = spanned.iter().map(|name| super::length(self.file, name)).product();
            // The true centres of a bent grid come before axes that only number its rows and columns.
            let place = match pair.map(Candidate::is_axis) {
                _ if pair.iter().any(|own| own.is_nominal) => 4,
                _ if lon.dimensions.len() > 1 && is_listed(lon) && is_listed(lat) => 0,
                _ if pair.iter().all(|own| own.has_bounds && (own.is_axis() || is_listed(own))) => 1,
                _ if lon.dimensions.len() > 1 && is_principal => 1,
                [x, y] if (x || is_listed(lon)) && (y || is_listed(lat)) => 2,
                _ => 3,
            };
            let unlisted = pair.iter().filter(|own| !is_listed(own)).count();
            let principal = if is_principal { lon.principal() } else { PRINCIPAL.len() };
            let details =
                (!lon.has_bounds, principal, lon.evidence.max(lat.evidence), lon.evidence.min(lat.evidence));
            (cells <= 1, place, unlisted, std::cmp::Reverse(cells), details, lon.dimensions.len())
        };
        // A place without dimensions belongs to a variable only if that has none but time, or lists it.
        let is_of_variable = |own: &Candidate| {
            !own.dimensions.is_empty()
                || listed.contains(&own.name)
                || within.iter().all(|name| is_time(self.file, name))
        };
        let mut pairs: Vec<_> =
            self.pairs().filter(|pair| pair.iter().all(|own| fits(own) && is_of_variable(own))).collect();
        pairs.sort_by_cached_key(rank);
        let Some(&best) = pairs.first() else { return Ok(None) };
        let mut rivals = pairs[1..].iter().take_while(|other| rank(other) == rank(&best));
        match rivals.find_map(|other| {
            (0..2).find(|&k| !self.are_alike(best[k], other[k])).map(|k| [best[k], other[k]])
        }) {
            Some([first, second]) => Err(format!(
                "both `{}` and `{}` could be the coordinate, and they differ; name the right pair with `longitude` \
                 and `latitude`",
                first.name, second.name
            )),
            None => Ok(Some(best)),
        }
    }

    /// The grid whose coordinates use only these dimensions, which are those of `data` if there is any.
    pub(super) fn along(
        &self,
        within: &[String],
        data: Option<&Variable>,
        options: &FileOptions,
    ) -> Result<Option<Layout>, String> {
        let listed = data.map(listed_coordinates).unwrap_or_default();
        let best = self.best(within, &listed)?;
        let is_spread =
            |[lon, lat]: &[&Candidate; 2]| !lon.dimensions.is_empty() && !lat.dimensions.is_empty();
        let Some(pair @ [lon, lat]) = best.filter(|pair| is_spread(pair) && options.projection.is_none())
        else {
            if let Some(layout) = axes::projected(self.file, within, data, options)? {
                return Ok(Some(layout));
            }
            let rotated = axes::rotated(self.file, within, data, None);
            let named = best.map(|[lon, lat]| self.layout([&lon.name, &lat.name], "which the variable has"));
            return Ok(rotated.map(Ok).or(named).transpose()?.or_else(|| self.zonal(within)));
        };
        let why = match lon.evidence.max(lat.evidence) {
            _ if pair.iter().all(|own| listed.contains(&own.name)) => {
                "which the variable's `coordinates` lists"
            }
            Evidence::StandardName => "known by their `standard_name`",
            Evidence::Units => "known by their units",
            Evidence::Name => "known by their names",
        };
        let layout = self.layout([&lon.name, &lat.name], why)?;
        let has_corners = || {
            let bounds = text(&find(self.file, &lon.name)?, "bounds")?;
            Some(find(self.file, &bounds)?.len() > 2 * layout.cells() as usize)
        };
        if let Convention::Points { centres, .. } = &layout.convention
            && (options.ignore_bounds || has_corners() != Some(true))
            && let Some(rotated) = axes::rotated(self.file, &layout.dimensions, data, Some(centres))
        {
            return Ok(Some(rotated));
        }
        let is_place = |name: &&String| ["lon", "lat"].iter().any(|word| name.to_lowercase().contains(word));
        let absent = listed.iter().filter(is_place).find(|name| find(self.file, name).is_none());
        let cause = match absent {
            _ if !lon.is_axis() => return Ok(Some(layout)),
            Some(absent) => {
                format!("the variable's `coordinates` lists `{absent}`, which is not in the file")
            }
            None if lon.is_nominal => format!("`{}` says that it is only nominal", lon.name),
            None => return Ok(Some(layout)),
        };
        let doubt = format!(
            "{cause}, so the axes `{}` and `{}` may not be the true places; if the grid is bent, take it from the \
             model's grid file, which a stream does with `grid`",
            lon.name, lat.name
        );
        Ok(Some(layout.noting(NoteKind::Doubt, doubt)))
    }

    /// The rows of a variable that has a latitude and no longitude.
    fn zonal(&self, within: &[String]) -> Option<Layout> {
        let is_row = |own: &&Candidate| {
            own.part == 1 && matches!(&own.dimensions[..], [only] if within.contains(only))
        };
        let lat = self.candidates.iter().filter(is_row).min_by_key(|own| (!own.is_axis(), own.evidence))?;
        let convention = Convention::Axes { lon: None, lat: lat.name.clone() };
        Some(Layout::new(
            self.file,
            convention,
            lat.dimensions.clone(),
            format!("CF, the axis `{}` alone", lat.name),
        ))
    }
}
