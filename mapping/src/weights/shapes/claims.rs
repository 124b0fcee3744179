//! Which polygons a point or a straight piece of a line lies in.
//!
//! Each polygon claims what is inside it or on its outline. The claims on outlines are then shared out equally, so
//! that what lies between two cells counts once and favours neither.

use std::collections::HashMap;

use super::outline::{Outline, SHORT};
use super::space::Space;
use crate::GlobalCell;
use crate::plane::{along, distance};
use crate::search::Site;
use crate::weights::Link;

/// The stretch of a piece that a cell has, as lengths from its start. A point goes from 0 to 1.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub cell: GlobalCell,
    pub stretch: [f64; 2],
    pub on_outline: bool,
}

impl Claim {
    pub fn whole(&self) -> Link {
        Link { source: self.cell, weight: self.stretch[1] - self.stretch[0] }
    }
}

/// Adds the links that come of all claims on one piece.
pub(super) fn settle(claims: &[Claim], links: &mut Vec<Link>) {
    links.extend(claims.iter().filter(|claim| !claim.on_outline).map(Claim::whole));
    if claims.iter().all(|claim| !claim.on_outline) {
        return;
    }
    let mut ends: Vec<f64> = claims.iter().flat_map(|claim| claim.stretch).collect();
    ends.sort_unstable_by(f64::total_cmp);
    ends.dedup();
    for ends in ends.windows(2) {
        let rivals =
            || claims.iter().filter(|claim| claim.stretch[0] <= ends[0] && ends[1] <= claim.stretch[1]);
        if rivals().all(|claim| claim.on_outline) {
            let weight = (ends[1] - ends[0]) / rivals().count() as f64;
            links.extend(rivals().map(|claim| Link { source: claim.cell, weight }));
        }
    }
}

/// Sorts the cuts of a piece that runs from 0 to `end`, adds its ends, and takes those within `reach` as one.
pub(super) fn tidy_cuts(cuts: &mut Vec<f64>, end: f64, reach: f64) {
    cuts.retain(|&cut| cut > reach && cut < end - reach);
    cuts.push(0.0);
    cuts.sort_unstable_by(f64::total_cmp);
    cuts.dedup_by(|next, kept| *next - *kept <= reach);
    cuts.push(end);
}

#[derive(Default)]
pub(super) struct Scratch {
    short: Outline,
    /// The long outlines met so far, which many pieces will meet again.
    long: HashMap<GlobalCell, Outline>,
    cuts: Vec<f64>,
    claims: Vec<Claim>,
}

impl Scratch {
    /// What the polygons claim of a piece. Another line's piece is a polygon of two corners, with no inside.
    pub fn claims(
        &mut self,
        space: Space,
        piece: &[Site],
        polygons: &mut dyn Iterator<Item = &[Site]>,
    ) -> &[Claim] {
        let Self { short, long, cuts, claims } = self;
        let (a, b, reach) = (piece[0].position, piece[piece.len() - 1].position, space.reach());
        claims.clear();
        for polygon in polygons {
            let outline = if polygon.len() <= SHORT {
                short.set(space, polygon);
                &*short
            } else {
                long.entry(polygon[0].cell).or_insert_with(|| {
                    let mut outline = Outline::default();
                    outline.set(space, polygon);
                    outline
                })
            };
            let Some(view) = outline.view else { continue };
            let (Some(start), Some(end)) = (view.place(a), view.place(b)) else { continue };
            let claim = |stretch, on_outline| Claim { cell: polygon[0].cell, stretch, on_outline };
            if piece.len() == 1 {
                claims.extend(outline.locate(start).map(|on_outline| claim([0.0, 1.0], on_outline)));
            } else if distance(start, end) > reach {
                outline.cut(start, end, cuts);
                tidy_cuts(cuts, 1.0, reach / distance(start, end));
                claims.extend(cuts.windows(2).filter_map(|ends| {
                    let on_outline = outline.locate(along(start, end, (ends[0] + ends[1]) / 2.0))?;
                    Some(claim([ends[0], ends[1]].map(|part| view.length_to(a, b, part)), on_outline))
                }));
            }
        }
        claims
    }
}
