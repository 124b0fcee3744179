//! The nearest sites to given points.

use bytemuck::{Pod, Zeroable};
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::{Site, Slices};
use crate::post::{ask, deliver};
use crate::sphere::Vector;
use crate::{Comm, GlobalCell, Ragged, Threads};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Question {
    point: Vector,
    /// The square of the distance beyond which sites are of no interest.
    limit: f64,
}

fn squared_distance(site: &Site, point: Vector) -> f64 {
    (site.position - point).dot(site.position - point)
}

fn keep_nearest(sites: &mut Vec<Site>, point: Vector, count: usize) {
    let distance = |site: &Site| squared_distance(site, point);
    sites.sort_unstable_by(|a, b| distance(a).total_cmp(&distance(b)).then(a.cell.cmp(&b.cell)));
    sites.truncate(count);
}

/// For each point the `count` nearest of all ranks' sites, nearest first; fewer if there are no more. Collective.
pub(crate) fn nearest(
    comm: &Comm,
    threads: &Threads,
    sites: Vec<Site>,
    points: &[Vector],
    count: usize,
) -> Ragged<Site> {
    if !comm.any(!points.is_empty()) {
        return Ragged::default();
    }
    let slices = Slices::new(comm, sites.len(), |i| sites[i].position.z());
    let sites = deliver(comm, sites.into_iter().map(|site| (slices.rank(site.position.z()), site)));
    let tree: RTree<GeomWithData<[f64; 3], GlobalCell>> =
        RTree::bulk_load(sites.into_iter().map(|s| GeomWithData::new(s.position.0, s.cell)).collect());
    let answer = |questions: Ragged<Question>| {
        threads.rows(questions.len(), |i, (): &mut (), found| {
            let Question { point, mut limit } = questions[i][0];
            for entry in tree.nearest_neighbor_iter(point.0) {
                let site = Site { position: Vector(*entry.geom()), cell: entry.data };
                let distance = squared_distance(&site, point);
                // Sites that tie with the last are taken too, so that the lowest cell among them wins.
                if distance > limit * (1.0 + 8.0 * f64::EPSILON) {
                    break;
                }
                found.push(site);
                if found.len() == count {
                    limit = distance;
                }
            }
            keep_nearest(found, point, count);
        })
    };

    // A point's own slice bounds the distance; then every other slice within that distance is asked.
    let home = |point: Vector| slices.rank(point.z());
    let unbounded = |&point: &Vector| (home(point), [Question { point, limit: f64::INFINITY }]);
    let first = ask(comm, points.iter().map(unbounded), answer);
    let further = |i: usize| {
        let point = points[i];
        let limit = first[i].get(count - 1).map_or(f64::INFINITY, |site| squared_distance(site, point));
        let others = slices.ranks(point.z(), limit.sqrt()).filter(move |&rank| rank != home(point));
        others.map(move |rank| (rank, [Question { point, limit }]))
    };
    let second = ask(comm, (0..points.len()).flat_map(further), answer);
    let mut second = second.rows();
    let best = |i: usize| {
        let mut found = first[i].to_vec();
        found.extend(second.by_ref().take(further(i).count()).flatten());
        keep_nearest(&mut found, points[i], count);
        found
    };
    (0..points.len()).map(best).collect()
}
