//! Cells around the nodes of a structured grid.

use mapping::grid::Surface;

use super::{Nodes, Point, beside, mean};

/// The corners halfway between the nodes, and as far again outside the outermost. There are at least two rows
/// and two columns.
pub(super) fn corners(nodes: &Nodes, [rows, columns]: [usize; 2], surface: Surface) -> Nodes {
    if let Nodes::Axes { x, y } = nodes {
        return Nodes::Axes { x: halfway(x), y: halfway(y) };
    }
    // The nodes with a ring around them, which goes on straight from the two inside it.
    let padded = |at: usize, count: usize, node: &dyn Fn(usize) -> Point| {
        let beyond = |last: Point, inner: Point| {
            let inner = beside(inner, last, surface);
            [2.0 * last[0] - inner[0], 2.0 * last[1] - inner[1]]
        };
        match at {
            0 => beyond(node(0), node(1)),
            _ if at > count => beyond(node(count - 1), node(count - 2)),
            _ => node(at - 1),
        }
    };
    let node = |i, j| padded(i, rows, &|row| padded(j, columns, &|column| nodes.at(row * columns + column)));
    let corner = |i, j| mean(&[node(i, j), node(i, j + 1), node(i + 1, j), node(i + 1, j + 1)], surface);
    Nodes::Each((0..=rows).flat_map(|i| (0..=columns).map(move |j| corner(i, j))).collect())
}

fn halfway(axis: &[f64]) -> Vec<f64> {
    let inner = axis.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0);
    let outer = |last: f64, before: f64| last + (last - before) / 2.0;
    let count = axis.len();
    [outer(axis[0], axis[1])]
        .into_iter()
        .chain(inner)
        .chain([outer(axis[count - 1], axis[count - 2])])
        .collect()
}

/// Whether axes can only be longitudes and latitudes: the one goes once round the globe, and the other crosses
/// the equator between the poles.
pub(super) fn is_global(x: &[f64], y: &[f64]) -> bool {
    let is_a_circle = |axis: &[f64]| ((axis[axis.len() - 1] - axis[0]).abs() - 360.0).abs() < 1e-3;
    x.len() > 1
        && (is_a_circle(x) || is_a_circle(&halfway(x)))
        && y.iter().all(|y| y.abs() <= 90.0)
        && y.iter().any(|&y| y < 0.0)
        && y.iter().any(|&y| y > 0.0)
}
