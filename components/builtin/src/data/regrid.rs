//! Takes records from a file's grid to the component's, around their gaps.

use component_api::{Kind, Setup};
use mapping::grid::Reading;
use mapping::weights::{DoubleCover, Link};
use mapping::{Grid, LonLat, Map, Method, Weights};

use super::vectors::Axes;

/// Weights from the cells that have values in some record.
struct Prepared {
    present: Vec<bool>,
    methods: Vec<Method>,
    map: Map,
    /// This rank's cells that count and that no method reaches.
    bare: Vec<usize>,
    /// How many there are on all ranks, and where the first is.
    uncovered: Option<(u64, LonLat)>,
}

pub(super) struct Regridder {
    /// This rank's block of the file's grid.
    source: Grid,
    /// Its cells whose values are of use. Its mask is that of the last weights.
    usable: Vec<bool>,
    axes: Option<Axes>,
    /// Whether it is the component's own grid.
    same: bool,
    methods: Option<Vec<Method>>,
    /// The weights last used, the newest last. They serve again as long as the gaps stay where they are.
    prepared: Vec<Prepared>,
    room: usize,
    /// Whether the user has been told of cells that overlap.
    has_warned: bool,
}

/// Whether weights by these methods need the source's neighbours.
pub(super) fn reading(methods: Option<&[Method]>, mask: bool) -> Reading {
    Reading { mask, neighbours: methods.is_some_and(|methods| methods.contains(&Method::SecondOrder)) }
}

impl Regridder {
    /// From a grid whose unmasked cells may have values, for use by so many `fields`. Collective.
    pub fn new(setup: &Setup, source: Grid, methods: Option<Vec<Method>>, fields: usize) -> Self {
        let fingerprint = |grid: &Grid| grid.unmasked().fingerprint(&setup.comm);
        let same = fingerprint(&source) == fingerprint(&setup.grid);
        let usable = source.mask.clone();
        Self {
            source,
            usable,
            same,
            axes: None,
            methods,
            prepared: Vec::new(),
            room: fields,
            has_warned: false,
        }
    }

    /// The directions of the source's axes. Collective.
    pub fn axes(&mut self, setup: &Setup) -> Result<&Axes, mapping::Error> {
        let axes = self.axes.take().map_or_else(|| Axes::of(&setup.comm, &self.source), Ok)?;
        Ok(self.axes.insert(axes))
    }

    /// The grid to read records on.
    pub fn source(&self) -> &Grid {
        &self.source
    }

    /// Maps a record that is NaN in its gaps. Collective.
    pub fn scalar(
        &mut self,
        setup: &Setup,
        values: &[f64],
        kind: Kind,
        fill: Option<f64>,
    ) -> Result<Vec<f64>, String> {
        let prepared = self.prepare(setup, values, kind, fill)?;
        let mut mapped = vec![0.0; setup.grid.len()];
        prepared.map.apply(values, &mut mapped, 1, &setup.threads);
        prepared.bare.iter().for_each(|&cell| mapped[cell] = fill.unwrap_or(f64::NAN));
        Ok(mapped)
    }

    /// Maps the first (0) or second (1) `part` of a vector in three dimensions, and gives what it adds to the eastward
    /// and the northward part in each cell. Mapping is linear, so the parts may differ in their files, grids and gaps.
    pub fn vector(
        &mut self,
        setup: &Setup,
        values: &[f64],
        (part, is_along_grid): (usize, bool),
        kind: Kind,
        fill: Option<f64>,
    ) -> Result<Vec<f64>, String> {
        // A zonal mean's wind, or that of one place, is eastward all round the globe.
        if self.source.lengths().last() == Some(&1) {
            let mapped = self.scalar(setup, values, kind, fill)?;
            return Ok(mapped
                .into_iter()
                .flat_map(|value| [0, 1].map(|own| if own == part { value } else { 0.0 }))
                .collect());
        }
        let directions =
            self.axes.as_ref().and_then(|axes| axes.directions.as_ref()).filter(|_| is_along_grid);
        let in_space = |(cell, value): (usize, &f64)| {
            let both @ [east, north] = self.source.centres[cell].east_and_north();
            let along = |[x, y]: [f64; 2]| [0, 1, 2].map(|k| x * east[k] + y * north[k]);
            directions.map_or(both[part], |directions| along(directions[cell][part])).map(|x| x * value)
        };
        let vectors: Vec<f64> = values.iter().enumerate().flat_map(in_space).collect();
        let prepared = self.prepare(setup, values, kind, fill)?;
        let mut mapped = vec![0.0; 3 * setup.grid.len()];
        prepared.map.apply(&vectors, &mut mapped, 3, &setup.threads);
        let on_surface = |(vector, centre): (&[f64], &LonLat)| {
            centre
                .east_and_north()
                .map(|axis| axis[0] * vector[0] + axis[1] * vector[1] + axis[2] * vector[2])
        };
        let mut parts: Vec<f64> = mapped.chunks(3).zip(&setup.grid.centres).flat_map(on_surface).collect();
        prepared.bare.iter().for_each(|&cell| parts[2 * cell + part] = fill.unwrap_or(f64::NAN));
        Ok(parts)
    }

    fn prepare(
        &mut self,
        setup: &Setup,
        values: &[f64],
        kind: Kind,
        fill: Option<f64>,
    ) -> Result<&mut Prepared, String> {
        let methods = match &self.methods {
            Some(methods) => methods.clone(),
            None if self.same => vec![Method::Nearest],
            None if kind == Kind::State => vec![Method::Bilinear, Method::Nearest],
            None => vec![Method::Conservative, Method::Nearest],
        };
        let present: Vec<bool> =
            values.iter().zip(&self.usable).map(|(value, &usable)| usable && !value.is_nan()).collect();
        if fill.is_none() && !setup.comm.any(present.contains(&true)) {
            return Err(
                "all its values are missing; leave that time out, or `select` where its values are".into()
            );
        }
        let fits = |old: &Prepared| old.methods == methods && !setup.comm.any(old.present != present);
        let prepared = match self.prepared.iter().position(fits) {
            Some(at) => self.prepared.remove(at),
            None => self.generate(setup, present, methods).map_err(|error| error.to_string())?,
        };
        if let (Some((cells, LonLat { lon, lat })), None) = (prepared.uncovered, fill) {
            return Err(format!(
                "it gives no value to {cells} cell(s), the first at longitude {lon:.3}, latitude {lat:.3}; \
                 end `map` with \"nearest\", or give the field a `fill`"
            ));
        }
        if self.prepared.len() == self.room {
            self.prepared.remove(0);
        }
        self.prepared.push(prepared);
        Ok(self.prepared.last_mut().expect("one was just added"))
    }

    fn generate(
        &mut self,
        setup: &Setup,
        present: Vec<bool>,
        methods: Vec<Method>,
    ) -> Result<Prepared, mapping::Error> {
        let Setup { comm, threads, grid, .. } = setup;
        self.source.mask.clone_from(&present);
        let weights = Weights::generate(comm, threads, &self.source, grid, &methods)?;
        let doubled =
            weights.double_cover(comm, grid, DoubleCover::GROSS).filter(|_| !weights.moves_amounts());
        if let Some(found) =
            doubled.filter(|_| !std::mem::replace(&mut self.has_warned, true) && comm.is_root())
        {
            tracing::warn!(
                "in a stream's grid, {found}; their values are averaged there, so look at it with `driver inspect`"
            );
        }
        // A cell that is partly over a gap takes the mean of the rest, so that the gap does not count as zero.
        let weights = Weights::from_rows(weights.rows().rows().map(|row| {
            let sum: f64 = row.iter().map(|link| link.weight).sum();
            row.iter().map(|link| Link { weight: link.weight / sum, ..*link }).collect()
        }));
        let coverage = weights.coverage(comm, grid);
        Ok(Prepared {
            present,
            methods,
            map: Map::new(comm, &self.source.decomposition, &weights)?,
            bare: (0..grid.len())
                .filter(|&cell| grid.mask[cell] && weights.rows()[cell].is_empty())
                .collect(),
            uncovered: coverage.first_uncovered.map(|(_, centre)| (coverage.uncovered, centre)),
        })
    }
}
