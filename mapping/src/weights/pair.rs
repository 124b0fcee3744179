//! Which methods have a meaning between two grids.

use super::Method;
use super::method::can_overlap;
use super::values::{has_no_place, is_one_value};
use crate::grid::{Element, Geometry, Shape};
use crate::{Error, Grid};

/// Why a method has none between grids that lie on one surface.
fn obstacle(method: Method, source: &Grid, destination: &Grid) -> Option<&'static str> {
    let (from, to) = (source.geometry, destination.geometry);
    let has_rings = match source.shape {
        _ if from == Geometry::default() => true,
        Shape::LonLat(_) => true,
        Shape::Curvilinear { nx, ny } => nx > 1 && ny > 1,
        Shape::Unstructured | Shape::Layers(_) => false,
    };
    match method {
        Method::SecondOrder if [from, to] != [Geometry::default(); 2] => {
            Some("it needs polygons on the sphere at both ends")
        }
        Method::Conservative | Method::Mean | Method::Sum if !can_overlap(from.element, to.element) => {
            Some("such cells do not overlap")
        }
        Method::Bilinear if from.element == Element::Box => Some("it works in two dimensions"),
        Method::Bilinear if !has_rings => Some("it needs a source with at least two rows and two columns"),
        _ => None,
    }
}

/// Refuses grids between which nothing can be mapped, and methods that have no meaning between them.
pub(super) fn check(source: &Grid, destination: &Grid, methods: &[Method]) -> Result<(), Error> {
    let grids = [source, destination];
    let sizes = grids.map(|grid| grid.decomposition.global_size());
    let refuse = |how: String| {
        let [from, to] = [0, 1].map(|k| format!("{} {}", sizes[k], grids[k].geometry));
        Err(Error::new(format!("cannot map {from} to {to}{how}")))
    };
    if grids.into_iter().any(has_no_place) {
        if sizes[0] == sizes[1] || grids.into_iter().any(is_one_value) {
            return Ok(());
        }
        return refuse(
            " by any method; a list maps only to or from one value or as many cells as it has".into(),
        );
    }
    if (source.geometry.element == Element::Box) != (destination.geometry.element == Element::Box) {
        return refuse(" by any method; boxes map only to and from boxes, lists and single values".into());
    }
    if source.geometry.surface != destination.geometry.surface {
        return refuse(" by any method; give both grids in degrees, or both in the same plane".into());
    }
    let obstacle = |method: Method| obstacle(method, source, destination);
    let Some((method, cause)) = methods.iter().find_map(|&method| Some((method, obstacle(method)?))) else {
        return Ok(());
    };
    let fitting: Vec<String> =
        Method::all().filter(|&method| obstacle(method).is_none()).map(|method| method.to_string()).collect();
    refuse(format!(" by `{method}`: {cause}; use one of {}", fitting.join(", ")))
}
