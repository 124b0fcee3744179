//! The plane through a grid of boxes that its maps show.

use mapping::grid::Element;
use mapping::{Comm, ExactSum, Grid, LonLat};

use crate::timing::figure;

const NAMES: [char; 3] = ['x', 'y', 'z'];

pub struct Section {
    /// The same cells as rectangles. Those that the plane misses have no area.
    pub grid: Grid,
    /// What follows a map's title.
    pub caption: String,
}

impl Section {
    /// Cuts near the middle, across the axis that has the fewest cells along it. Collective.
    pub fn through(comm: &Comm, boxes: &Grid) -> Self {
        let ranges = || (0..boxes.len()).map(|i| boxes.ranges(i));
        let least = |values: &mut dyn Iterator<Item = f64>| comm.min(values.fold(f64::INFINITY, f64::min));
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let low = least(&mut ranges().map(|own| own[axis][0]));
            let high = -least(&mut ranges().map(|own| -own[axis][1]));
            let widths = ranges().map(|own| own[axis][1] - own[axis][0]).collect::<ExactSum>().total(comm);
            let cells = ((high - low) / widths * boxes.decomposition.global_size() as f64).round();
            (axis, cells, low.midpoint(high))
        });
        let (axis, _, middle) =
            [y, x].into_iter().fold(z, |best, next| if next.1 < best.1 { next } else { best });

        // The very middle may be a gap, or a layer of holes.
        let used = || ranges().zip(&boxes.mask).filter(|(_, counts)| **counts);
        let centres = || used().map(|(own, _)| own[axis][0].midpoint(own[axis][1]));
        let distance = least(&mut centres().map(|centre| (centre - middle).abs()));
        let at = least(&mut centres().filter(|centre| (centre - middle).abs() == distance));

        let [across, up] = [[1, 2], [0, 2], [0, 1]][axis];
        let rectangle = |own: [[f64; 2]; 3]| {
            [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(i, j)| LonLat { lon: own[across][i], lat: own[up][j] })
        };
        let centre = |own: [[f64; 2]; 3]| {
            let [lon, lat] = [own[across], own[up]].map(|[low, high]| low.midpoint(high));
            LonLat { lon, lat }
        };
        let mut grid = boxes.clone();
        grid.geometry.element = Element::Polygon;
        grid.corners = ranges().map(rectangle).collect();
        grid.centres = ranges().map(centre).collect();
        grid.areas = ranges().map(|own| f64::from((own[axis][0]..own[axis][1]).contains(&at))).collect();
        let [cut, across, up] = [axis, across, up].map(|axis| NAMES[axis]);
        Self { grid, caption: format!(" at {cut} = {} m, with {across} across and {up} up", figure(at)) }
    }
}
