//! The stage that maps a bundle, with vectors through three dimensions and with normalisation by a fraction.

use std::cell::RefCell;
use std::rc::Rc;

use mapping::{Bundle, LonLat, Map, Rearranger, Simd, Threads};

use crate::Payload;

/// With this many columns for each vector, the vectors are mapped apart from the rest.
const APART: usize = 6;
/// How many rows ahead a vector is asked for. The processor does not foresee steps of several cache lines.
const AHEAD: usize = 48;

/// The sine and cosine of a cell's longitude and latitude, from which its directions follow.
#[derive(Clone, Copy)]
struct Basis {
    lon: [f64; 2],
    lat: [f64; 2],
}

impl Basis {
    fn at(centre: &LonLat) -> Self {
        let [east, north] = centre.east_and_north();
        Self { lon: [-east[0], east[1]], lat: [centre.unit_vector()[2], north[2]] }
    }

    #[inline]
    fn in_space(self, [east, north]: [f64; 2]) -> [f64; 3] {
        let (Self { lon: [sin, cos], lat }, outward) = (self, -north * self.lat[0]);
        [outward * cos - east * sin, outward * sin + east * cos, north * lat[1]]
    }

    #[inline]
    fn on_surface(self, &[x, y, z]: &[f64; 3]) -> [f64; 2] {
        let Self { lon: [sin, cos], lat } = self;
        [y * cos - x * sin, z * lat[1] - (x * cos + y * sin) * lat[0]]
    }
}

/// A bundle on the source's cells, and its column that has the fraction.
pub type Fraction<'a> = (&'a Bundle, usize);

enum Operator {
    Weights(Box<Map>),
    /// Between two decompositions of equal grids. It keeps every bit.
    Copy(Box<Rearranger>),
}

/// Takes values from one grid to another, on one set of ranks. Any number of exchanges can share it.
pub struct Mapper {
    operator: Operator,
    /// This rank's cells of the destination.
    cells: usize,
    /// Each source and each destination cell's basis, if vectors are to be turned.
    bases: Option<[Vec<Basis>; 2]>,
    /// Whether a cell only ever gets its own value, so that normalising would change nothing but the last bits.
    only_copies: bool,
    /// The source's fields, each vector in three dimensions and the fraction; or one vector that is mapped apart.
    source: Vec<f64>,
}

impl Mapper {
    /// Applies weights that have a row for each of `cells` on this rank. It maps a vector part by part.
    pub fn new(map: Map, cells: usize) -> Self {
        Self::of(Operator::Weights(Box::new(map)), cells, false)
    }

    /// The same for weights that only copy the cells which are not masked.
    pub fn masking(map: Map, cells: usize) -> Self {
        Self::of(Operator::Weights(Box::new(map)), cells, true)
    }

    /// Copies between equal grids whose cells lie differently on the ranks.
    pub fn copying(rearranger: Rearranger, cells: usize) -> Self {
        Self::of(Operator::Copy(Box::new(rearranger)), cells, true)
    }

    fn of(operator: Operator, cells: usize, only_copies: bool) -> Self {
        Self { operator, cells, bases: None, only_copies, source: Vec::new() }
    }

    /// Has it map vectors in three dimensions, given the centres of this rank's source and destination cells on the
    /// sphere. They then stay right near the poles.
    #[must_use]
    pub fn turning_vectors(self, centres: [&[LonLat]; 2]) -> Self {
        let bases = centres.map(|centres| centres.iter().map(Basis::at).collect());
        Self { bases: (!self.only_copies).then_some(bases), ..self }
    }

    /// Maps all columns together. Collective.
    ///
    /// `vectors` are each the columns of an eastward and a northward part. With a `fraction` f the result
    /// is `W(f x) / W(f)`, and zero where no fraction arrives.
    pub fn apply(
        &mut self,
        from: &Bundle,
        to: &mut Bundle,
        vectors: &[[usize; 2]],
        fraction: Option<Fraction>,
        threads: &Threads,
    ) {
        let (vectors, fraction) =
            (if self.bases.is_some() { vectors } else { &[] }, fraction.filter(|_| !self.only_copies));
        let width = from.width();
        // A few vectors among many fields are mapped once more on their own, which is quicker than copying all.
        if fraction.is_none() && width >= APART * vectors.len() {
            self.apply_plainly(from.values(), to.values_mut(), width, threads);
            return vectors.iter().for_each(|&vector| self.map_vector(from, to, vector, threads));
        }
        let wide = width + 3 * vectors.len() + usize::from(fraction.is_some());
        let Operator::Weights(map) = &mut self.operator else {
            unreachable!("a copy turns and weights nothing")
        };
        let [source_bases, bases] = self.bases.as_ref().map_or([&[][..]; 2], |[from, to]| [from, to]);
        self.source.resize(from.len() * wide, 0.0);
        threads.for_each_share(&mut self.source, wide, |first, share| {
            for ((cell, row), own) in (first..).zip(share.chunks_exact_mut(wide)).zip(from.rows().skip(first))
            {
                let (fields, rest) = row.split_at_mut(width);
                fields.copy_from_slice(own);
                for (in_space, &[x, y]) in rest.as_chunks_mut().0.iter_mut().zip(vectors) {
                    *in_space = source_bases[cell].in_space([own[x], own[y]]);
                }
                if let Some((fractions, column)) = fraction {
                    let fraction = fractions.values()[cell * fractions.width() + column];
                    row[wide - 1] = 1.0;
                    row.iter_mut().for_each(|value| *value *= fraction);
                }
            }
        });
        map.apply_in_blocks(&self.source, wide, to.values_mut(), width, threads, |first, mapped, share| {
            for ((cell, row), out) in
                (first..).zip(mapped.chunks_exact(wide)).zip(share.chunks_exact_mut(width))
            {
                let (fields, rest) = row.split_at(width);
                out.copy_from_slice(fields);
                for (in_space, &[x, y]) in rest.as_chunks().0.iter().zip(vectors) {
                    [out[x], out[y]] = bases[cell].on_surface(in_space);
                }
                if fraction.is_some() {
                    let arrived = row[wide - 1];
                    out.iter_mut()
                        .for_each(|value| *value = if arrived > 0.0 { *value / arrived } else { 0.0 });
                }
            }
        });
    }

    /// Maps the columns of one vector through three dimensions, and leaves the others as they are.
    fn map_vector(&mut self, from: &Bundle, to: &mut Bundle, [x, y]: [usize; 2], threads: &Threads) {
        let (Operator::Weights(map), Some([source_bases, bases])) = (&mut self.operator, &self.bases) else {
            unreachable!("only weights turn vectors")
        };
        let width = from.width();
        assert!(x < width && y < width, "the columns of a vector");
        self.source.resize(from.len() * 3, 0.0);
        threads.for_each_share(self.source.as_chunks_mut().0, 1, move |first, share| {
            let rows = from.values()[first * width..].chunks_exact(width);
            for ((in_space, own), basis) in share.iter_mut().zip(rows).zip(&source_bases[first..]) {
                Simd::prefetch(own.as_ptr().wrapping_add(AHEAD * width + x));
                *in_space = basis.in_space([own[x], own[y]]);
            }
        });
        map.apply_in_blocks(&self.source, 3, to.values_mut(), width, threads, move |first, mapped, share| {
            let rows = share.chunks_exact_mut(width);
            for ((in_space, out), basis) in mapped.as_chunks().0.iter().zip(rows).zip(&bases[first..]) {
                Simd::prefetch(out.as_ptr().wrapping_add(AHEAD * width + x));
                [out[x], out[y]] = basis.on_surface(in_space);
            }
        });
    }

    fn apply_plainly(&mut self, from: &[f64], to: &mut [f64], width: usize, threads: &Threads) {
        match &mut self.operator {
            Operator::Weights(map) => map.apply(from, to, width, threads),
            Operator::Copy(rearranger) => rearranger.apply(from, to, width),
        }
    }
}

/// One exchange's use of a [`Mapper`].
pub struct Remap {
    /// The mapper.
    pub mapper: Rc<RefCell<Mapper>>,
    /// As for [`Mapper::apply`].
    pub vectors: Vec<[usize; 2]>,
    /// Set if the mapper's cells are single values, and not cells with levels. The exchange then carries one field,
    /// which has this many levels at the target, and has no route.
    pub target_levels: Option<usize>,
}

impl Remap {
    /// The cells and the columns that it makes of that many columns.
    pub(crate) fn result_size(&self, width: usize) -> [usize; 2] {
        let cells = self.mapper.borrow().cells;
        self.target_levels.map_or([cells, width], |levels| [cells / levels, levels])
    }

    pub(crate) fn apply(
        &self,
        from: &Payload,
        fraction: Option<Fraction>,
        to: &mut Payload,
        threads: &Threads,
    ) {
        let mut mapper = self.mapper.borrow_mut();
        if self.target_levels.is_some() {
            return mapper.apply_plainly(from.values(), to.values_mut(), 1, threads);
        }
        mapper.apply(from, to, &self.vectors, fraction, threads);
        to.copy_handles(from);
    }
}
