//! Brings each polygon or point together with the polygons that it may touch.

use std::ops::ControlFlow;

use bytemuck::Pod;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{Site, Slices};
use crate::post::{ask, deliver_rows};
use crate::sphere::Vector;
use crate::{Comm, Ragged, Threads};

/// The least and the greatest corner of a box in space.
type Bounds = [[f64; 3]; 2];

const NOTHING: Bounds = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];

fn union(a: Bounds, b: Bounds) -> Bounds {
    // Nothing here is NaN, and `f64::min` is slower for allowing that.
    let (least, most) = (|a, b| if a < b { a } else { b }, |a, b| if a > b { a } else { b });
    [std::array::from_fn(|i| least(a[0][i], b[0][i])), std::array::from_fn(|i| most(a[1][i], b[1][i]))]
}

/// A box around a polygon, which bulges beyond its corners.
fn bounds(corners: impl Iterator<Item = Vector>) -> Bounds {
    let [low, high] = corners.fold(NOTHING, |bounds, corner| union(bounds, [corner.0; 2]));
    if low[0] > high[0] {
        return NOTHING;
    }
    let radius = (Vector(high) - Vector(low)).length() / 2.0;
    let bulge = 1.0 - (1.0 - radius * radius).max(0.0).sqrt() + 1e-12;
    [low.map(|x| x - bulge), high.map(|x| x + bulge)]
}

/// Finds the boxes, by number, that touch a box.
struct Index(RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>);

impl Index {
    fn new(boxes: impl Iterator<Item = Bounds>) -> Self {
        let filled = boxes.enumerate().filter(|(_, bounds)| *bounds != NOTHING);
        let entries = filled.map(|(i, [low, high])| GeomWithData::new(Rectangle::from_corners(low, high), i));
        Self(RTree::bulk_load(entries.collect()))
    }

    fn touching(&self, [low, high]: Bounds, mut found: impl FnMut(Bounds, usize)) {
        let _ = self.0.locate_in_envelope_intersecting_int(AABB::from_corners(low, high), |entry| {
            found([entry.geom().lower(), entry.geom().upper()], entry.data);
            ControlFlow::<()>::Continue(())
        });
    }
}

/// The most shapes that share a search.
const BATCH: usize = 16;

/// The result of the last search. Consecutive cells are mostly neighbours, and going through a short list for each
/// is quicker than going down the tree.
#[derive(Default)]
struct Nearby {
    region: Option<Bounds>,
    boxes: Vec<(Bounds, usize)>,
}

impl Nearby {
    /// The numbers of the boxes that touch `own`. A new search also covers as many of `next` as are close to it.
    fn touching(
        &mut self,
        index: &Index,
        own: Bounds,
        next: impl Iterator<Item = Bounds>,
    ) -> impl Iterator<Item = usize> {
        if self.region.is_none_or(|region| union(region, own) != region) {
            let size = |[low, high]: Bounds| (0..3).map(|i| high[i] - low[i]).sum::<f64>();
            let mut region = own;
            for (wider, count) in next.zip(2..) {
                if size(union(region, wider)) > f64::from(count) * size(own) {
                    break;
                }
                region = union(region, wider);
            }
            self.boxes.clear();
            index.touching(region, |bounds, number| self.boxes.push((bounds, number)));
            self.region = Some(region);
        }
        let touches = move |[low, high]: &Bounds| {
            (0..3).fold(true, |so, i| so & (low[i] <= own[1][i]) & (own[0][i] <= high[i]))
        };
        self.boxes.iter().filter(move |(bounds, _)| touches(bounds)).map(|&(_, number)| number)
    }
}

fn around(polygon: &[Site]) -> Bounds {
    bounds(polygon.iter().map(|site| site.position))
}

/// All ranks' polygons that may touch this rank's shapes. Collective.
fn fetch(comm: &Comm, shapes: &Ragged<Vector>, polygons: Ragged<Site>) -> Ragged<Site> {
    let filled = shapes.rows().filter(|shape| !shape.is_empty());
    let region = filled.map(|shape| bounds(shape.iter().copied())).fold(NOTHING, union);
    let regions = Index::new(comm.all_gather(region).into_iter());
    let mut copies = Vec::new();
    for polygon in polygons.rows().filter(|polygon| !polygon.is_empty()) {
        regions.touching(around(polygon), |_, rank| copies.push((rank, polygon)));
    }
    deliver_rows(comm, copies.into_iter().map(|(rank, polygon)| (rank, polygon.iter().copied())))
}

/// For each of this rank's `shapes`, what `work` makes of it and of all ranks' `polygons` that are near it. Collective.
///
/// `work` gets those polygons in any order, and scratch space. Shapes without corners give empty rows.
pub(crate) fn meet<A: Pod + Send, Scratch: Default>(
    comm: &Comm,
    threads: &Threads,
    shapes: Ragged<Vector>,
    polygons: Ragged<Site>,
    work: impl Fn(&[Vector], &mut dyn Iterator<Item = &[Site]>, &mut Scratch, &mut Vec<A>) + Sync,
) -> Ragged<A> {
    let answer = |shapes: Ragged<Vector>| {
        let arrived = if comm.size() == 1 { polygons } else { fetch(comm, &shapes, polygons) };
        let index = Index::new(arrived.rows().map(around));
        let own = |i: usize| bounds(shapes[i].iter().copied());
        threads.rows(shapes.len(), |i, (nearby, scratch): &mut (Nearby, Scratch), row| {
            if !shapes[i].is_empty() {
                let next = (i + 1..shapes.len()).filter(|&k| !shapes[k].is_empty()).take(BATCH - 1);
                let mut near = nearby.touching(&index, own(i), next.map(own)).map(|at| &arrived[at]);
                work(&shapes[i], &mut near, scratch, row);
            }
        })
    };
    if comm.size() == 1 {
        return answer(shapes);
    }
    let slices = Slices::new(comm, shapes.items().len(), |i| shapes.items()[i].z());
    let rank = |shape: &[Vector]| shape.first().map_or(comm.rank(), |corner| slices.rank(corner.z()));
    ask(comm, shapes.rows().map(|shape| (rank(shape), shape.iter().copied())), answer)
}
