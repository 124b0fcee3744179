//! Variables of a weight file. The first rank writes them, a slab at a time.

use netcdf::{FileMut, NcTypeDescriptor};

use super::{Format, Side};
use crate::grid::Shape;
use crate::{Comm, GlobalCell, Grid, LonLat, Threads};

/// The values that are written at a time. They are still in a cache when the library takes them.
pub(super) const SLAB: usize = 1 << 16;

/// The file on the first rank, or what went wrong with it.
pub(super) struct Writer<'a> {
    pub comm: &'a Comm,
    /// One of them makes the next slab while the last is written.
    pub threads: &'a Threads,
    pub file: Option<Result<FileMut, netcdf::Error>>,
    /// The contents are gone through twice, first to define them, as each change from defining to writing is slow.
    pub defining: bool,
}

/// A variable's long name and its units, which may be empty.
type About<'a> = (&'a str, &'a str);

impl Writer<'_> {
    /// Does something to the file on the first rank.
    pub fn change(&mut self, change: impl FnOnce(&mut FileMut) -> Result<(), netcdf::Error>) {
        self.file = self.file.take().map(|file| file.and_then(|mut file| change(&mut file).map(|()| file)));
    }

    pub fn dimension(&mut self, name: &str, length: u64) {
        if self.defining {
            self.change(|file| file.add_dimension(name, length as usize).map(drop));
        }
    }

    /// Defines a variable of one or two dimensions, or writes it from each rank's rows in turn. Collective.
    pub fn variable<T: NcTypeDescriptor + bytemuck::Pod + Send>(
        &mut self,
        name: &str,
        dimensions: &[&str],
        about: About,
        own: impl Iterator<Item = impl IntoIterator<Item = T>> + Send,
    ) {
        self.variables([name], dimensions, about, own.map(|values| [values]));
    }

    /// The same for variables that are made from the same memory, which is then read once.
    fn variables<T: NcTypeDescriptor + bytemuck::Pod + Send, const N: usize>(
        &mut self,
        names: [&str; N],
        dimensions: &[&str],
        about: About,
        mut own: impl Iterator<Item = [impl IntoIterator<Item = T>; N]> + Send,
    ) {
        if self.defining {
            return names.into_iter().for_each(|name| self.define::<T>(name, dimensions, about));
        }
        let (comm, threads, mut rows) = (self.comm, self.threads, [0; N]);
        let mut write = |k: usize, values: &[T]| {
            self.change(|file| {
                let mut variable = file.variable_mut(names[k]).expect("it was just added");
                let width = variable.dimensions().get(1).map_or(1, netcdf::Dimension::len);
                let ranges = [rows[k]..rows[k] + values.len() / width, 0..width];
                rows[k] = ranges[0].end;
                variable.put_values(values, &ranges[..dimensions.len()])
            });
        };
        let mut fill = |slabs: &mut [Vec<T>; N]| {
            slabs.iter_mut().for_each(Vec::clear);
            while slabs[0].len() < SLAB
                && let Some(parts) = own.next()
            {
                slabs.iter_mut().zip(parts).for_each(|(slab, values)| slab.extend(values));
            }
        };
        let [mut ready, mut next] = [(); 2].map(|()| [(); N].map(|()| Vec::new()));
        fill(&mut ready);
        while !ready[0].is_empty() {
            let pass = |(k, slab): (usize, &Vec<T>)| {
                if comm.is_root() { write(k, slab) } else { comm.send(0, slab.clone()) }
            };
            threads.beside(|| ready.iter().enumerate().for_each(pass), || fill(&mut next));
            std::mem::swap(&mut ready, &mut next);
        }
        // A rank's slabs are for the variables in turn, and an empty one ends its share.
        if !comm.is_root() {
            return comm.send(0, Vec::<T>::new());
        }
        for rank in 1..comm.size() {
            let slabs =
                std::iter::repeat_with(|| comm.receive::<T>(rank)).take_while(|slab| !slab.is_empty());
            slabs.enumerate().for_each(|(turn, slab)| write(turn % N, &slab));
        }
    }

    fn define<T: NcTypeDescriptor>(&mut self, name: &str, dimensions: &[&str], (long_name, units): About) {
        self.change(|file| {
            let mut variable = file.add_variable::<T>(name, dimensions)?;
            #[allow(unsafe_code)]
            // SAFETY: this program does not read the variable, and keeps the file only if all of it is written.
            unsafe {
                variable.set_nofill()?;
            }
            variable.put_attribute("long_name", long_name)?;
            if units.is_empty() { Ok(()) } else { variable.put_attribute("units", units).map(drop) }
        });
    }

    /// Cell numbers from 1, in 32 bits as other tools expect unless the grid is too large for that.
    pub fn addresses(
        &mut self,
        side: &Side,
        links: &str,
        grid: &Grid,
        cells: impl Iterator<Item = impl Iterator<Item = u64>> + Send,
    ) {
        let about = ("cell of each link, counted from 1", "");
        if i32::try_from(grid.decomposition.global_size()).is_ok() {
            self.variable(side.address, &[links], about, cells.map(|some| some.map(|cell| cell as i32 + 1)));
        } else {
            self.variable(side.address, &[links], about, cells.map(|some| some.map(|cell| cell as i64 + 1)));
        }
    }

    pub fn grid<'g>(&mut self, format: Format, side: &Side, grid: &'g Grid, mask: &[i32]) {
        let (comm, size) = (self.comm, grid.decomposition.global_size());
        let shape: Vec<u64> = match &grid.shape {
            Shape::LonLat(axes) => vec![axes.lon.len() as u64, axes.lat.len() as u64],
            &Shape::Curvilinear { nx, ny } => vec![nx as u64, ny as u64],
            Shape::Unstructured | Shape::Layers(_) => vec![size],
        };
        let most = grid.corners.starts().windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0);
        let most = if grid.axes_for_corners().is_some() { 4 } else { most };
        let most = self.comm.max(most as f64) as usize;
        self.dimension(&side.cells, size);
        self.dimension(&side.corners, most as u64);
        self.dimension(&side.rank, shape.len() as u64);
        let lengths = shape.iter().take(if comm.is_root() { shape.len() } else { 0 });
        let about = ("cells along each axis, the fastest first", "");
        match shape.iter().all(|&length| i32::try_from(length).is_ok()) {
            true => self.variable(&side.shape, &[&side.rank], about, lengths.map(|&length| [length as i32])),
            false => self.variable(&side.shape, &[&side.rank], about, lengths.map(|&length| [length as i64])),
        }

        let (units, unit) =
            if format == Format::Esmf { ("degrees", 1.0) } else { ("radians", 1f64.to_radians()) };
        let angle = move |part: usize, point: &LonLat| unit * if part == 0 { point.lon } else { point.lat };
        let angles = |some: &'g [LonLat]| [0, 1].map(|part| some.iter().map(move |point| angle(part, point)));
        let [centres, corners] = [&side.centre, &side.corner].map(|names| [&*names[0], &*names[1]]);
        self.variables(
            centres,
            &[&side.cells],
            ("coordinate of the cell's centre", units),
            grid.centres.chunks(SLAB).map(angles),
        );
        let (dimensions, about) =
            ([&*side.cells, &side.corners], ("coordinate of the cell's corners", units));
        if let Some(axes) = grid.axes_for_corners() {
            let of_cells = |cells: &'g [GlobalCell]| {
                let part =
                    |part| axes.places(cells).flat_map(move |at| axes.corners(at).map(|it| angle(part, &it)));
                [0, 1].map(part)
            };
            self.variables(
                corners,
                &dimensions,
                about,
                grid.decomposition.cells().chunks(SLAB / 4).map(of_cells),
            );
        } else if grid.corners.items().len() == most * grid.len() {
            let slabs = grid.corners.items().chunks(SLAB.next_multiple_of(most.max(1)));
            self.variables(corners, &dimensions, about, slabs.map(angles));
        } else {
            let padded = |own: &'g [LonLat]| {
                [0, 1].map(|part| (0..most).map(move |k| angle(part, &own[k.min(own.len() - 1)])))
            };
            self.variables(corners, &dimensions, about, grid.corners.rows().map(padded));
        }
        self.variable(&side.mask, &[&side.cells], ("whether the cell counts", "1"), slabs(mask));
        self.variable(&side.area, &[&side.cells], ("area of the cell", "rad2"), slabs(&grid.areas));
    }
}

pub(super) fn slabs<T: Copy + Sync>(values: &[T]) -> impl Iterator<Item = impl Iterator<Item = T>> + Send {
    values.chunks(SLAB).map(|slab| slab.iter().copied())
}
