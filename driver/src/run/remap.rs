//! Maps bundles, with vectors through three dimensions and with normalisation by a fraction.

use mapping::{Bundle, Grid, Map, Threads};

/// The unit vectors that point east and north in a cell.
type Basis = [[f64; 3]; 2];

pub struct Mapper {
    map: Map,
    /// Each source and each destination cell's basis; `None` for a copy within one grid.
    bases: Option<[Vec<Basis>; 2]>,
    is_identity: bool,
    /// The fields on either side, widened by a third part for each vector and then by the fraction.
    source: Vec<f64>,
    result: Vec<f64>,
}

impl Mapper {
    pub fn new(map: Map, from: &Grid, to: &Grid) -> Self {
        let bases =
            [from, to].map(|grid| grid.centres.iter().map(|centre| centre.east_and_north()).collect());
        Self { bases: Some(bases), ..Self::copying(map, false) }
    }

    /// For weights that only copy, where turning and normalising would change nothing but the last bits.
    /// They are an identity if no cell is masked.
    pub fn copying(map: Map, is_identity: bool) -> Self {
        Self { map, bases: None, is_identity, source: Vec::new(), result: Vec::new() }
    }

    pub fn changes_nothing(&self) -> bool {
        self.is_identity
    }

    /// `vectors` and `fraction` are as in [`crate::plan::Remap`]. Where no fraction arrives, the result is zero.
    pub fn apply(
        &mut self,
        from: &Bundle,
        to: &mut Bundle,
        vectors: &[usize],
        fraction: Option<(&Bundle, usize)>,
        threads: &Threads,
    ) {
        if self.is_identity {
            let copy = |first: usize, share: &mut [f64]| {
                share.copy_from_slice(&from.values()[first * from.width()..][..share.len()])
            };
            return threads.for_each_share(to.values_mut(), from.width(), copy);
        }
        let width = from.width();
        let wide = width + vectors.len() + usize::from(fraction.is_some());
        let Some([source_bases, bases]) = self.bases.as_ref().filter(|_| wide > width) else {
            return self.map.apply(from.values(), to.values_mut(), width, threads);
        };

        self.source.resize(from.len() * wide, 0.0);
        threads.for_each_share(&mut self.source, wide, |first, share| {
            for (cell, row) in (first..).zip(share.chunks_exact_mut(wide)) {
                row[..width].copy_from_slice(&from.values()[cell * width..][..width]);
                let [east, north] = source_bases[cell];
                for (third, &at) in (width..).zip(vectors) {
                    let (u, v) = (row[at], row[at + 1]);
                    [row[at], row[at + 1], row[third]] =
                        [0, 1, 2].map(|axis| u * east[axis] + v * north[axis]);
                }
                if let Some((fractions, column)) = fraction {
                    let fraction = fractions.values()[cell * fractions.width() + column];
                    row[wide - 1] = 1.0;
                    row.iter_mut().for_each(|value| *value *= fraction);
                }
            }
        });

        self.result.resize(to.len() * wide, 0.0);
        self.map.apply(&self.source, &mut self.result, wide, threads);

        let result = &self.result;
        threads.for_each_share(to.values_mut(), width, |first, share| {
            for (cell, out) in (first..).zip(share.chunks_exact_mut(width)) {
                let row = &result[cell * wide..][..wide];
                out.copy_from_slice(&row[..width]);
                for (third, &at) in (width..).zip(vectors) {
                    let along =
                        |axis: [f64; 3]| row[at] * axis[0] + row[at + 1] * axis[1] + row[third] * axis[2];
                    [out[at], out[at + 1]] = bases[cell].map(along);
                }
                if fraction.is_some() {
                    let arrived = row[wide - 1];
                    out.iter_mut()
                        .for_each(|value| *value = if arrived > 0.0 { *value / arrived } else { 0.0 });
                }
            }
        });
    }
}
