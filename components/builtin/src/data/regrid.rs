//! Takes records from a file's grid to the component's, around their gaps.

use std::path::Path;

use component_api::{Kind, Setup};
use mapping::grid::{FileVariable, Reading};
use mapping::weights::Link;
use mapping::{Comm, Grid, LonLat, Map, Method, Weights};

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
    fingerprint: u128,
    /// Whether it is the component's own grid.
    same: bool,
    methods: Option<Vec<Method>>,
    /// The weights last used, the newest last. They serve again as long as the gaps stay where they are.
    prepared: Vec<Prepared>,
    room: usize,
}

fn read_grid(comm: &Comm, path: &Path, variable: &str, neighbours: bool) -> Result<Grid, String> {
    let source = FileVariable { path: path.to_owned(), variable: Some(variable.to_owned()) };
    Grid::read(comm, &source, Reading { mask: false, neighbours }).map_err(|error| error.to_string())
}

impl Regridder {
    /// Reads a variable's grid, for use by so many `fields`. Collective.
    pub fn new(
        setup: &Setup,
        path: &Path,
        variable: &str,
        methods: Option<Vec<Method>>,
        fields: usize,
    ) -> Result<Self, String> {
        let neighbours = methods.iter().flatten().any(|&method| method == Method::SecondOrder);
        let source = read_grid(&setup.comm, path, variable, neighbours)?;
        let fingerprint = source.fingerprint(&setup.comm);
        let same = fingerprint == setup.grid.unmasked().fingerprint(&setup.comm);
        Ok(Self { source, fingerprint, same, methods, prepared: Vec::new(), room: fields })
    }

    /// Refuses a variable that is on another grid. Collective.
    pub fn check_grid(&self, comm: &Comm, path: &Path, variable: &str) -> Result<(), String> {
        if read_grid(comm, path, variable, false)?.fingerprint(comm) == self.fingerprint {
            return Ok(());
        }
        Err(format!(
            "{}: variable `{variable}`: its grid is not that of the stream's first file and field; \
             put the files on one grid, or give it a stream of its own",
            path.display()
        ))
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

    /// Maps the eastward (0) or northward (1) `part` of a vector in three dimensions, and gives what it adds to
    /// both parts in each cell. Mapping is linear, so the parts may differ in their files, grids and gaps.
    pub fn vector(
        &mut self,
        setup: &Setup,
        values: &[f64],
        part: usize,
        kind: Kind,
        fill: Option<f64>,
    ) -> Result<Vec<f64>, String> {
        let in_space = |(value, centre): (&f64, &LonLat)| centre.east_and_north()[part].map(|x| x * value);
        let vectors: Vec<f64> = values.iter().zip(&self.source.centres).flat_map(in_space).collect();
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
        let present: Vec<bool> = values
            .iter()
            .zip(&self.source.areas)
            .map(|(value, &area)| area > 0.0 && !value.is_nan())
            .collect();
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
