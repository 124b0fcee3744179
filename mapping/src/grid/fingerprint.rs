//! The digest by which a restart set knows its grid.

use super::{Grid, LonLat, Reading};
use crate::Comm;
use crate::maths::with_c_library;
use crate::post::look_up;

impl Grid {
    /// A digest of the whole grid's cells and mask that is the same on any number of ranks. Collective.
    ///
    /// Repairs of the centres are left out, so that better ones do not make a restart set's grid another. To compare
    /// it with one that was recorded, use [`Grid::has_fingerprint`].
    pub fn fingerprint(&self, comm: &Comm) -> u128 {
        self.fingerprint_of(comm, |i| self.stated_centre(i))
    }

    /// Whether `recorded` is this grid's fingerprint, as this or any earlier release gives it here. Collective.
    ///
    /// Earlier releases compute with the C library the centres that a file does not state. The last bits show in the
    /// digest where such a coordinate is nearly zero, on the date line or halfway between two numbers of single
    /// precision. So before it says no, it reads the grid's file again in that way.
    pub fn has_fingerprint(&self, comm: &Comm, recorded: u128) -> bool {
        self.fingerprint(comm) == recorded || self.fingerprint_by_c_library(comm) == Some(recorded)
    }

    fn fingerprint_by_c_library(&self, comm: &Comm) -> Option<u128> {
        let (source, options, reading) = self.origin.file.as_ref()?;
        let reading = Reading { neighbours: false, ..*reading };
        let again = with_c_library(|| Self::read_with(comm, source, options, reading)).ok()?;
        if again.decomposition.global_size() != self.decomposition.global_size() {
            return None;
        }
        let centres: Vec<LonLat> = (0..again.len()).map(|i| again.stated_centre(i)).collect();
        let cells = self.decomposition.cells();
        let centre = look_up(comm, &again.decomposition, &centres, cells.iter().copied()).ok()?;
        Some(self.fingerprint_of(comm, |i| centre(cells[i])))
    }

    fn fingerprint_of(&self, comm: &Comm, centre: impl Fn(usize) -> LonLat) -> u128 {
        let mut parts = [0i64; 4];
        let mut bytes = Vec::new();
        for (i, cell) in self.decomposition.cells().iter().enumerate() {
            bytes.clear();
            bytes.extend(cell.0.to_le_bytes());
            bytes.push(u8::from(self.mask[i]));
            // Single precision, so that a file whose centres were computed with other last bits mostly agrees.
            let LonLat { lon, lat } = centre(i);
            bytes.extend([lon, lat].iter().flat_map(|&x| (x as f32).to_le_bytes()));
            bytes.extend(self.z_ranges.get(i).into_iter().flatten().flat_map(|&z| (z as f32).to_le_bytes()));
            let hash = xxhash_rust::xxh3::xxh3_128(&bytes);
            for (k, part) in parts.iter_mut().enumerate() {
                *part = (*part + i64::from((hash >> (32 * k)) as u32)) & i64::from(u32::MAX);
            }
        }
        comm.sum_each(&mut parts);
        parts.iter().fold(0, |digest, &part| digest << 32 | u128::from(part as u32))
    }
}
