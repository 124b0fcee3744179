//! Variables of a weight file. The first rank writes them, a slab at a time.

use netcdf::{FileMut, NcTypeDescriptor};

use super::{Format, Side};
use crate::grid::Shape;
use crate::{Comm, Grid, LonLat};

/// The values that are written at a time. They are still in the cache when the library takes them.
pub(super) const SLAB: usize = 1 << 16;

/// The file on the first rank, or what went wrong with it.
pub(super) struct Writer<'a> {
    pub comm: &'a Comm,
    pub file: Option<Result<FileMut, netcdf::Error>>,
    /// The contents are gone through twice, first to define them, as each change from defining to writing is slow.
    pub defining: bool,
}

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
    pub fn variable<T: NcTypeDescriptor + bytemuck::Pod>(
        &mut self,
        name: &str,
        dimensions: &[&str],
        units: &str,
        own: impl Iterator<Item = impl IntoIterator<Item = T>>,
    ) {
        if self.defining {
            return self.change(|file| {
                let mut variable = file.add_variable::<T>(name, dimensions)?;
                #[allow(unsafe_code)]
                // SAFETY: this program does not read the variable, and keeps the file only if all of it is written.
                unsafe {
                    variable.set_nofill()?;
                }
                if units.is_empty() { Ok(()) } else { variable.put_attribute("units", units).map(drop) }
            });
        }
        let (comm, mut row) = (self.comm, 0);
        let mut write = |values: &[T]| {
            self.change(|file| {
                let mut variable = file.variable_mut(name).expect("it was just added");
                let width = variable.dimensions().get(1).map_or(1, netcdf::Dimension::len);
                let ranges = [row..row + values.len() / width, 0..width];
                row = ranges[0].end;
                variable.put_values(values, &ranges[..dimensions.len()])
            });
        };
        // An empty slab ends a rank's share.
        let mut pass = |slab: &[T]| match comm.is_root() {
            true if slab.is_empty() => {}
            true => write(slab),
            false => comm.send(0, slab.to_vec()),
        };
        let mut slab = Vec::new();
        for values in own {
            slab.extend(values);
            if slab.len() >= SLAB {
                pass(&slab);
                slab.clear();
            }
        }
        if !slab.is_empty() {
            pass(&slab);
        }
        pass(&[]);
        for rank in (1..comm.size()).filter(|_| comm.is_root()) {
            let slabs = std::iter::repeat_with(|| comm.receive::<T>(rank));
            slabs.take_while(|slab| !slab.is_empty()).for_each(|slab| write(&slab));
        }
    }

    /// Cell numbers from 1, in 32 bits as other tools expect unless the grid is too large for that.
    pub fn addresses(
        &mut self,
        side: &Side,
        links: &str,
        grid: &Grid,
        cells: impl Iterator<Item = impl Iterator<Item = u64>>,
    ) {
        if i32::try_from(grid.decomposition.global_size()).is_ok() {
            self.variable(side.address, &[links], "", cells.map(|some| some.map(|cell| cell as i32 + 1)));
        } else {
            self.variable(side.address, &[links], "", cells.map(|some| some.map(|cell| cell as i64 + 1)));
        }
    }

    pub fn grid(&mut self, format: Format, side: &Side, grid: &Grid, mask: &[i32]) {
        let (comm, size) = (self.comm, grid.decomposition.global_size());
        let shape: Vec<u64> = match &grid.shape {
            Shape::LonLat(axes) => vec![axes.lon.len() as u64, axes.lat.len() as u64],
            &Shape::Curvilinear { nx, ny } => vec![nx as u64, ny as u64],
            Shape::Unstructured | Shape::Layers(_) => vec![size],
        };
        let most = grid.corners.starts().windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0);
        let most = self.comm.max(most as f64) as usize;
        self.dimension(&side.cells, size);
        self.dimension(&side.corners, most as u64);
        self.dimension(&side.rank, shape.len() as u64);
        let lengths = shape.iter().filter(|_| comm.is_root());
        match shape.iter().all(|&length| i32::try_from(length).is_ok()) {
            true => self.variable(&side.shape, &[&side.rank], "", lengths.map(|&length| [length as i32])),
            false => self.variable(&side.shape, &[&side.rank], "", lengths.map(|&length| [length as i64])),
        }

        let (units, unit) =
            if format == Format::Esmf { ("degrees", 1.0) } else { ("radians", 1f64.to_radians()) };
        for part in 0..2 {
            let angle = move |point: &LonLat| unit * if part == 0 { point.lon } else { point.lat };
            let centres = grid.centres.chunks(SLAB).map(|some| some.iter().map(angle));
            self.variable(&side.centre[part], &[&side.cells], units, centres);
            let (name, dimensions) = (&side.corner[part], [&*side.cells, &side.corners]);
            if grid.corners.items().len() == most * grid.len() {
                let corners = grid.corners.items().chunks(SLAB.next_multiple_of(most.max(1)));
                self.variable(name, &dimensions, units, corners.map(|some| some.iter().map(angle)));
            } else {
                let rows = grid.corners.rows();
                let padded = rows.map(|own| (0..most).map(move |k| angle(&own[k.min(own.len() - 1)])));
                self.variable(name, &dimensions, units, padded);
            }
        }
        self.variable(&side.mask, &[&side.cells], "unitless", slabs(mask));
        self.variable(&side.area, &[&side.cells], "square radians", slabs(&grid.areas));
    }
}

pub(super) fn slabs<T: Copy>(values: &[T]) -> impl Iterator<Item = impl Iterator<Item = T>> {
    values.chunks(SLAB).map(|slab| slab.iter().copied())
}
