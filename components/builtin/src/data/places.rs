//! Finds the grid that a stream's values are on.

use component_api::{Error, Setup};
use mapping::input::Field;
use mapping::{Grid, Note, NoteKind};

use super::files::Opener;
use super::regrid::{Regridder, reading};
use super::stream::{Source, Stream, StreamGrid};

impl Stream {
    /// The grid that its files are on, unless that is their own. Collective.
    pub fn given_grid(&self, setup: &Setup, notes: &mut Vec<Note>) -> Result<Option<Grid>, Error> {
        let (comm, first) = (&setup.comm, self.opener(&self.sources[0], None));
        let source = first.source(&self.files[0]);
        let grid =
            match &self.grid {
                StreamGrid::Component => setup.grid.unmasked(),
                // The grid's relief says where a model's sea is, and not where these files have values.
                StreamGrid::Other(other) => {
                    let grid = Grid::from_cells_with(
                        comm,
                        &other.0.cells,
                        &other.1,
                        reading(self.methods.as_deref(), true),
                    );
                    let grid = grid.map_err(|error| Error::at(self.key.join("grid"), error.to_string()))?;
                    let said = grid.notes().iter().filter(|note| note.kind != NoteKind::Unmasked);
                    notes.extend(said.map(|note| note.kind.note(format!("in its `grid`, {}", note.text))));
                    grid
                }
                StreamGrid::Files => {
                    let is_uniform = first.open(comm, &source.path).is_err()
                        && Field::open_with(comm, &source, &first.options, Some(&[1]))
                            .is_ok_and(|field| field.notes().is_empty());
                    notes.extend(is_uniform.then(|| {
                        NoteKind::Remark.note("it has one value at each time, which holds everywhere")
                    }));
                    return Ok(is_uniform.then(|| Grid::lonlat(1, 1, comm)).transpose()?);
                }
            };
        if grid.has_centres_of(comm, &source, &first.options) == Ok(false) {
            notes.push(NoteKind::Doubt.note(
                "it has coordinates of its own, which are not those of the stream's `grid` and are not used; if they are \
                 right, remove `grid`",
            ));
        }
        Ok(Some(grid))
    }

    /// How to open one of its variables, on the grid that is `given` for it if one is.
    pub fn opener(&self, source: &Source, given: Option<&Grid>) -> Opener {
        Opener {
            variable: source.variable.clone(),
            options: source.options.clone(),
            shape: given.map(Grid::lengths),
        }
    }

    /// Takes the `given` grid, or else reads that of the files and checks that all are on it. Collective.
    pub fn regridder(
        &self,
        setup: &Setup,
        given: Option<Grid>,
        notes: &mut Vec<Note>,
    ) -> Result<Regridder, Error> {
        let grid = given.map_or_else(|| self.grid_of_files(setup, notes), Ok)?;
        Ok(Regridder::new(setup, grid, self.methods.clone(), self.sources.len()))
    }

    fn grid_of_files(&self, setup: &Setup, notes: &mut Vec<Note>) -> Result<Grid, Error> {
        let (comm, first) = (&setup.comm, self.opener(&self.sources[0], None));
        let in_files = |cause: String| Error::at(self.key.join("files"), cause);
        let grid = Grid::read_with(
            comm,
            &first.source(&self.files[0]),
            &first.options,
            reading(self.methods.as_deref(), false),
        );
        let grid = grid.map_err(|error| in_files(error.to_string()))?;
        if let Some(moving) = grid.notes().iter().find(|note| note.kind == NoteKind::Moving) {
            let path = self.files[0].display();
            return Err(in_files(format!(
                "{path}: a stream needs a grid that stays, but {}, or map the data to one first",
                moving.text
            )));
        }
        notes.extend_from_slice(grid.notes());
        let others = self.files[1..].iter().map(|path| (path, &self.sources[0], self.key.join("files")));
        for (path, source, key) in
            others.chain(self.sources[1..].iter().map(|other| (&self.files[0], other, other.key.clone())))
        {
            let cause = match grid.has_centres_of(
                comm,
                &self.opener(source, None).source(path),
                &source.options,
            ) {
                Ok(true) => continue,
                Ok(false) => format!(
                    "{}: variable `{}`: its grid is not that of the stream's first file and field; put the files on one \
                     grid, or give it a stream of its own",
                    path.display(),
                    source.variable
                ),
                Err(error) => error.to_string(),
            };
            return Err(Error::at(key, cause));
        }
        Ok(grid)
    }
}
