//! Writes weights for other tools.

use std::path::Path;

use netcdf::{FileMut, Options};

use super::writer::{SLAB, Writer, slabs};
use super::{Format, Normalisation};
use crate::grid::Shape;
use crate::input::fault;
use crate::post::look_up;
use crate::weights::output::{draft_beside, in_rank_order};
use crate::weights::{Link, Method, Weights, row_sum};
use crate::{Comm, Error, Grid, Threads};

/// The global attributes, in the words by which CDO and NCO know the method and the format.
fn attributes(
    format: Format,
    normalisation: Normalisation,
    methods: &[Method],
    grids: [&Grid; 2],
) -> Vec<(&'static str, String)> {
    let method = match methods.first() {
        Some(Method::Conservative | Method::SecondOrder) => "Conservative remapping",
        _ if format == Format::Esmf => "Bilinear remapping",
        Some(Method::Nearest) => "Nearest neighbor",
        Some(Method::InverseDistance) => "Distance weighted avg of nearest neighbors",
        _ => "Bilinear remapping",
    };
    let normalisation = match normalisation {
        _ if format == Format::Scrip && !method.starts_with("Conservative") => "none",
        Normalisation::DestinationArea => "destarea",
        Normalisation::CoveredArea => "fracarea",
    };
    let [from, to] = grids.map(|grid| match grid.shape {
        Shape::LonLat(_) => "lonlat",
        Shape::Curvilinear { .. } => "curvilinear",
        Shape::Unstructured | Shape::Layers(_) => "unstructured",
    });
    let own = match format {
        Format::Esmf => [("conventions", "NCAR-CSM"), ("domain_a", from), ("domain_b", to)],
        Format::Scrip => [("conventions", "SCRIP"), ("source_grid", from), ("dest_grid", to)],
    };
    let methods = methods.iter().map(Method::to_string).collect::<Vec<_>>().join(",");
    let shared = [
        ("title", "Remapping weights"),
        ("map_method", method),
        ("normalization", normalisation),
        ("methods", &methods),
    ];
    shared.into_iter().chain(own).map(|(name, text)| (name, text.to_owned())).collect()
}

/// The mask as a data file has it: a repeated cell has data if its original has. CDO checks the one by the other.
fn data_mask(comm: &Comm, grid: &Grid) -> Result<Vec<i32>, Error> {
    if !comm.any(grid.areas.contains(&0.0)) {
        return Ok(grid.mask.iter().map(|&counts| counts.into()).collect());
    }
    let (originals, mask) =
        (grid.originals(comm), grid.mask.iter().map(|&counts| counts.into()).collect::<Vec<i64>>());
    let counts = look_up(comm, &grid.decomposition, &mask, originals.iter().copied())?;
    Ok(originals.iter().map(|&cell| counts(cell) as i32).collect())
}

/// The row of each of `count` links from the `first`, by where the rows start. It needs no branch on a row's length.
fn rows_of_links(starts: &[usize], first: usize, count: usize) -> impl Iterator<Item = usize> + use<> {
    let [row, last] =
        [first, first + count - 1].map(|link| starts.partition_point(|&start| start <= link) - 1);
    // A row that begins at a link is written there, over any empty rows before it.
    let mut rows = vec![row; count];
    (row + 1..=last).for_each(|row| rows[starts[row] - first] = row);
    let mut latest = row;
    for row in &mut rows {
        latest = latest.max(*row);
        *row = latest;
    }
    rows.into_iter()
}

impl Weights {
    /// Writes weights that `methods` made between these grids. The file appears whole or not at all. Collective.
    ///
    /// The normalisation matters only if the first method is conservative.
    ///
    /// # Errors
    /// On every rank, if there is no link or the file cannot be written.
    pub fn write(
        &self,
        comm: &Comm,
        path: &Path,
        grids: [&Grid; 2],
        methods: &[Method],
        format: Format,
        normalisation: Normalisation,
    ) -> Result<(), Error> {
        self.write_beside(
            (comm, &Threads::default()),
            path,
            grids,
            methods,
            (format, normalisation),
            |_, _| (),
        )
    }

    /// As [`Weights::write`], and gives [`Weights::delivered`] if the file holds that, as a conservative one does.
    ///
    /// # Errors
    /// As [`Weights::write`].
    pub fn write_and_tally(
        &self,
        comm: &Comm,
        threads: &Threads,
        path: &Path,
        grids: [&Grid; 2],
        methods: &[Method],
        form: (Format, Normalisation),
    ) -> Result<Option<Vec<f64>>, Error> {
        self.write_beside((comm, threads), path, grids, methods, form, |_, delivered| {
            delivered.map(<[f64]>::to_vec)
        })
    }

    /// As [`Weights::write`], and gives the result of `tally`, which a lone rank works out while it writes.
    ///
    /// `tally` may be collective. It gets [`Weights::delivered`] if the file holds that, as a conservative one does.
    ///
    /// # Errors
    /// As [`Weights::write`].
    pub fn write_beside<R: Send>(
        &self,
        (comm, threads): (&Comm, &Threads),
        path: &Path,
        [source, destination]: [&Grid; 2],
        methods: &[Method],
        (format, normalisation): (Format, Normalisation),
        tally: impl FnOnce(&Comm, Option<&[f64]>) -> R + Send,
    ) -> Result<R, Error> {
        let links = comm.count(self.rows.items().len());
        if links == 0 {
            return Err(fault(
                path,
                "there are no weights to write; check that the grids' unmasked cells meet",
            ));
        }
        if !in_rank_order(comm, source) || !in_rank_order(comm, destination) {
            return Err(fault(
                path,
                "the grids' cells are out of order; write weights from grids as they are loaded",
            ));
        }
        let conservative = methods.first().is_some_and(|method| method.is_conservative());
        let fraction = |row: &[Link]| if conservative { row_sum(row) } else { f64::from(!row.is_empty()) };
        let covered = threads.map(self.rows.len(), |i, (): &mut ()| fraction(&self.rows[i]));
        let deliver = |comm: &Comm| {
            let delivered = conservative.then(|| self.delivered(comm, source, destination)).transpose()?;
            let result = tally(comm, delivered.as_deref());
            Ok::<_, Error>((delivered.unwrap_or_else(|| vec![0.0; source.len()]), result))
        };
        let masks =
            [data_mask(comm, source)?, destination.mask.iter().map(|&counts| counts.into()).collect()];

        let unwritable = |cause: &dyn std::fmt::Display| {
            fault(
                path,
                format!("cannot write it: {cause}; check its folder, the permissions and the free space"),
            )
        };
        // The library makes the file anew. If it cut an existing one to nothing, ext4 would flush it on closing.
        let name = || {
            let draft = draft_beside(path)?.into_temp_path();
            std::fs::remove_file(&draft).map(|()| draft)
        };
        let draft = comm.is_root().then(name);
        let draft = comm.agree(draft.transpose().map_err(|cause| unwritable(&cause.kind())))?;
        let create = |draft| netcdf::create_with(draft, Options::NETCDF4 | Options::NOCLOBBER);
        let mut writer = Writer { comm, threads, file: draft.as_ref().map(create), defining: true };
        for (name, text) in attributes(format, normalisation, methods, [source, destination]) {
            writer.change(|file| file.add_attribute(name, text).map(drop));
        }
        let [from, to] = format.sides();
        let dimensions: &[&str] = if format == Format::Esmf { &["n_s"] } else { &["num_links", "num_wgts"] };
        let divisor =
            |part: f64| if normalisation == Normalisation::CoveredArea && part > 0.0 { part } else { 1.0 };
        let contents = |writer: &mut Writer| {
            writer.grid(format, &from, source, &masks[0]);
            writer.grid(format, &to, destination, &masks[1]);
            dimensions.iter().zip([links, 1]).for_each(|(name, length)| writer.dimension(name, length));
            let cells = self.rows.items().chunks(SLAB).map(|some| some.iter().map(|link| link.source.0));
            writer.addresses(&from, dimensions[0], source, cells);
            let (starts, cells) = (self.rows.starts(), destination.decomposition.cells());
            let firsts = || (0..self.rows.items().len()).step_by(SLAB);
            let slab = |first: usize| &self.rows.items()[first..self.rows.items().len().min(first + SLAB)];
            let rows = |first: usize| rows_of_links(starts, first, slab(first).len());
            writer.addresses(
                &to,
                dimensions[0],
                destination,
                firsts().map(|first| rows(first).map(|i| cells[i].0)),
            );
            let weight = |(link, i): (&Link, usize)| link.weight / divisor(covered[i]);
            let weights = firsts().map(|first| slab(first).iter().zip(rows(first)).map(weight));
            writer.variable(format.matrix(), dimensions, ("weight of each link", ""), weights);
        };
        let fractions = |writer: &mut Writer, delivered: &[f64]| {
            writer.variable(
                &from.fraction,
                &[&from.cells],
                ("share of the cell that takes part", "1"),
                slabs(delivered),
            );
            writer.variable(
                &to.fraction,
                &[&to.cells],
                ("share of the cell that takes part", "1"),
                slabs(&covered),
            );
        };
        let mut define_and_write = || {
            contents(&mut writer);
            fractions(&mut writer, &[]);
            writer.defining = false;
            contents(&mut writer);
        };
        let (delivered, result) = if comm.size() == 1 {
            threads.beside(define_and_write, || deliver(&Comm::alone()))?
        } else {
            define_and_write();
            deliver(comm)?
        };
        fractions(&mut writer, &delivered);

        comm.agree(writer.file.zip(draft).map_or(Ok(()), |(file, draft)| {
            file.and_then(FileMut::close).map_err(|cause| unwritable(&cause))?;
            draft.persist(path).map_err(|cause| unwritable(&cause.error))
        }))?;
        Ok(result)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_slab_of_links_knows_its_rows() {
        let (starts, rows) = ([0, 0, 2, 2, 2, 3, 7, 8, 8], [1, 1, 4, 5, 5, 5, 5, 6]);
        for (first, end) in
            (0..rows.len()).flat_map(|first| (first + 1..=rows.len()).map(move |end| (first, end)))
        {
            assert_eq!(rows_of_links(&starts, first, end - first).collect::<Vec<_>>(), rows[first..end]);
        }
    }
}
