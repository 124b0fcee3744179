//! Boxes in space as CF describes them: by three axes where they are in layers, and else one by one.

use mapping::Grid;
use mapping::grid::Shape;

use super::places::Defined;
use crate::header::{Header, Kind};

const AXES: [&str; 3] = ["x", "y", "z"];

/// For each of a rank's boxes: unless they are in layers its centre and ends along each axis, and then its volume.
pub(super) struct Boxes(Vec<f64>);

impl Boxes {
    pub(super) fn of(grid: &Grid) -> Self {
        let axes = if matches!(grid.shape, Shape::Layers(_)) { 0 } else { 3 };
        let numbers = |i: usize| {
            let ranges = grid.ranges(i).into_iter().take(axes);
            ranges.flat_map(|[low, high]| [low.midpoint(high), low, high]).chain([grid.areas[i]])
        };
        Self((0..grid.len()).flat_map(numbers).collect())
    }

    /// Completes a grid that has its dimensions.
    pub(super) fn define(&self, header: &mut Header, shape: &Shape, mut grid: Defined) -> Defined {
        let ends = header.dimension("bnds", 2);
        let edges = if let Shape::Layers(edges) = shape { Some(edges) } else { None };
        for (number, name) in AXES.into_iter().enumerate() {
            let over = grid.dimensions[if edges.is_some() { 2 - number } else { 0 }];
            let cells = edges.map(|edges| edges[number].windows(2));
            let bounds = format!("{name}_bnds");
            let centres = header.own(name, Kind::Double, &[over]).about(&[
                ("long_name", name),
                ("units", "m"),
                ("bounds", &bounds),
                ("positive", if name == "z" { "up" } else { "" }),
            ]);
            if let Some(cells) = cells {
                let middles = cells.clone().map(|ends| ends[0].midpoint(ends[1]).to_be_bytes());
                // Axes X and Y would claim a place on the Earth, for which CF then wants longitudes and latitudes.
                centres.about(&[("axis", if name == "z" { "Z" } else { "" })]).holding(middles);
                let pairs = cells.flatten().map(|end| end.to_be_bytes());
                header.own(&bounds, Kind::Double, &[over, ends]).holding(pairs);
            } else {
                grid.variables.push((centres.id, 1));
                grid.variables.push((header.own(&bounds, Kind::Double, &[over, ends]).id, 2));
            }
        }
        grid.attributes.extend(edges.is_none().then_some(("coordinates", "z y x")));
        let volume = header.own("cell_volume", Kind::Double, &grid.dimensions).about(&grid.attributes);
        grid.variables.push((volume.about(&[("long_name", "volume of the cell"), ("units", "m3")]).id, 1));
        grid.attributes.push(("cell_measures", "volume: cell_volume"));
        Defined { values: self.0.clone(), ..grid }
    }
}
