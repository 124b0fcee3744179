//! A variable on a grid.

use std::fmt::Display;
use std::path::PathBuf;

use netcdf::{File, Variable};

use super::attributes::{self, dimensions, find, length, list, text};
use super::dimensions::{Further, is_time};
use super::layout::{Convention, Coordinates, Layout};
use super::times::{Times, find_times};
use super::values::{Slice, read_cells};
use super::{FileOptions, FileVariable, fault, open};
use crate::{Comm, Decomposition, Error, Note, NoteKind};

/// A variable in an open file, with a value for each cell of its grid in each record.
///
/// Of a vertical dimension the first level is read, unless another is selected. Any other further dimension that is
/// longer than 1 has to be selected.
pub struct Field {
    path: PathBuf,
    file: File,
    name: String,
    layout: Layout,
    further: Further,
    options: FileOptions,
}

/// The dimensions of a variable that number cells of this shape, which is that of another file's grid.
fn shaped(file: &File, data: &Variable, shape: &[usize], options: &FileOptions) -> Result<Layout, String> {
    // On a square grid only its own coordinates tell rows from columns.
    if let Some(own) = Layout::find(file, Some(&data.name()), options).ok().filter(|own| own.lengths == shape)
    {
        return Ok(Layout { convention: Convention::Elsewhere, ..own });
    }
    let mut own = dimensions(data);
    own.retain(|name| !options.select.contains_key(name) && !is_time(file, name) && length(file, name) != 1);
    let cells: usize = shape.iter().product();
    let shape: Vec<usize> = shape.iter().copied().filter(|&length| length != 1).collect();
    let lengths = |names: &[String]| names.iter().map(|name| length(file, name)).collect::<Vec<_>>();
    let runs = || (1..=3).rev().flat_map(|count| own.windows(count).rev()).map(<[String]>::to_vec);
    let turned = |mut names: Vec<String>| {
        names.reverse();
        names
    };
    // Rows and columns have to match as such. A list, or the faces of a cube, need only have as many cells.
    let is_whole = |names: &Vec<String>| {
        lengths(names).iter().product::<usize>() == cells
            && (names.len() == 1
                || shape.len() == 1
                || names.len() == 3 && lengths(names).last() == shape.last())
    };
    let found = (cells == 1).then(Vec::new).or_else(|| runs().find(|names| lengths(names) == shape));
    let found = found
        .or_else(|| runs().map(turned).find(|names| lengths(names) == shape))
        .or_else(|| runs().find(is_whole));
    let sized = || list(data.dimensions().iter().map(|own| format!("{} = {}", own.name(), own.len())));
    let wanted = || shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" by ");
    let dimensions = found.ok_or_else(|| {
        format!(
            "`{}` ({}) is not on the grid's {} cells; give the grid that it is on",
            data.name(),
            sized(),
            wanted()
        )
    })?;
    Ok(Layout::new(file, Convention::Elsewhere, dimensions, "the cells of another grid"))
}

impl Field {
    /// Opens the variable, or without a name the only one that is on a grid. Collective.
    ///
    /// # Errors
    /// On every rank, if the file is missing or cut short, or the variable is missing, has no grid, or has a dimension
    /// that is neither space nor time.
    pub fn open(comm: &Comm, source: &FileVariable) -> Result<Self, Error> {
        Self::open_with(comm, source, &FileOptions::default(), None)
    }

    /// As [`Field::open`], with what the user says about the file. With a `shape`, which is the numbers of rows and
    /// columns or of cells, the variable is taken to be on such a grid and needs no coordinates. Collective.
    ///
    /// # Errors
    /// As [`Field::open`], and if the variable has another shape.
    pub fn open_with(
        comm: &Comm,
        source: &FileVariable,
        options: &FileOptions,
        shape: Option<&[usize]>,
    ) -> Result<Self, Error> {
        let field = comm.agree(Self::open_leniently(source, options, shape))?;
        match field.further.unselected.first() {
            Some(dimension) => Err(field.error(Further::refusal(&field.file, dimension))),
            None => Ok(field),
        }
    }

    /// The same on this rank alone, and at index 0 of dimensions that are not selected.
    pub(crate) fn open_leniently(
        source: &FileVariable,
        options: &FileOptions,
        shape: Option<&[usize]>,
    ) -> Result<Self, Error> {
        let file = open(&source.path)?;
        Self::within(file, source, options, shape).map_err(|cause| fault(&source.path, cause))
    }

    fn within(
        file: File,
        source: &FileVariable,
        options: &FileOptions,
        shape: Option<&[usize]>,
    ) -> Result<Self, String> {
        let name = match &source.variable {
            Some(name) => name.clone(),
            None => match Self::names(&file, options)[..] {
                [ref only] => only.clone(),
                [] => return Err("no variable has a longitude and a latitude; give a CF file".into()),
                ref names => {
                    return Err(format!("it has several variables; name one of {}", list(names.to_vec())));
                }
            },
        };
        let data = attributes::variable(&file, &name)?;
        let layout = match shape {
            Some(shape) => shaped(&file, &data, shape, options)?,
            None => Layout::find(&file, Some(&name), options)?,
        };
        if layout.convention == Convention::Supergrid {
            return Err(format!(
                "`{name}` is on a supergrid, and not on the model's cells; name another variable"
            ));
        }
        let further = Further::of(&file, &data, &layout.dimensions, options)?;
        Ok(Self { path: source.path.clone(), file, name, layout, further, options: options.clone() })
    }

    /// The variables of a file that hold data on a grid.
    pub fn names(file: &File, options: &FileOptions) -> Vec<String> {
        Layout::fields(&Coordinates::of(file), options).0.into_iter().map(|(name, _)| name).collect()
    }

    /// The open file, for what else it holds.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// The variable's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The dimension that counts the records, if there is one. Of a forecast's two it is the slower.
    pub fn record_dimension(&self) -> Option<&str> {
        self.further.records.first().map(|(name, _)| name.as_str())
    }

    /// The number of records; 1 without a record dimension.
    pub fn records(&self) -> usize {
        self.further.records.iter().map(|&(_, count)| count).product()
    }

    /// What the file says about the times of the records; `None` if nothing does.
    ///
    /// # Errors
    /// If several variables could be the time, or it cannot be read.
    pub fn times(&self) -> Result<Option<Times>, Error> {
        let found = find_times(&self.file, &self.variable(), &self.further, &self.options);
        match (found.map_err(|cause| self.error(cause))?, &self.further.records[..]) {
            (None, [(first, _), (second, _), ..]) => Err(self.error(format!(
                "both `{first}` and `{second}` count times, and no variable dates each pair of them; choose along one, \
                 as in `select = {{ {first} = ... }}`"
            ))),
            (times, _) => Ok(times),
        }
    }

    /// Says which level is read, if the variable has several and none was selected.
    pub fn notes(&self) -> Vec<Note> {
        self.further.level_notes(&self.file, &self.name, NoteKind::Doubt)
    }

    /// The variable itself.
    pub fn variable(&self) -> Variable<'_> {
        find(&self.file, &self.name).expect("it was found on opening")
    }

    /// An attribute of the variable, if it is text and not blank.
    pub fn attribute(&self, name: &str) -> Option<String> {
        text(&self.variable(), name)
    }

    /// An error that names the file and the variable.
    pub fn error(&self, cause: impl Display) -> Error {
        fault(&self.path, format!("variable `{}`: {cause}", self.name))
    }

    /// A record's values on this rank's cells of the variable's grid: unpacked, and NaN where missing. Collective.
    ///
    /// # Errors
    /// On every rank, if there is no such record, the grid has another size, or the values cannot be read.
    pub fn read(&self, comm: &Comm, cells: &Decomposition, record: usize) -> Result<Vec<f64>, Error> {
        comm.agree(self.read_own(cells, record, None).map_err(|cause| self.error(cause)))
    }

    /// The cells that `counts` chooses from the first record, which have to be the same all along any dimension that
    /// is not selected. Collective.
    pub(crate) fn choose(
        &self,
        comm: &Comm,
        cells: &Decomposition,
        counts: impl Fn(f64) -> bool,
    ) -> Result<(Vec<bool>, Vec<Note>), Error> {
        let read = |at| {
            let values = comm.agree(self.read_own(cells, 0, at).map_err(|cause| self.error(cause)))?;
            Ok::<_, Error>(values.into_iter().map(&counts).collect::<Vec<bool>>())
        };
        let (first, mut notes) =
            (read(None)?, self.further.level_notes(&self.file, &self.name, NoteKind::MaskLevel));
        for dimension in &self.further.unselected {
            for index in 1..length(&self.file, dimension) {
                if comm.any(read(Some((dimension.clone(), index)))? != first) {
                    return Err(self.error(Further::refusal(&self.file, dimension)));
                }
            }
            notes.push(NoteKind::MaskRemark.note(format!(
                "`{}` has the further dimension `{dimension}`, all along which its mask is the same; as forcing it \
                 needs `select`",
                self.name
            )));
        }
        Ok((first, notes))
    }

    fn read_own(
        &self,
        cells: &Decomposition,
        record: usize,
        at: Option<(String, usize)>,
    ) -> Result<Vec<f64>, String> {
        let (own, expected) = (self.layout.cells(), cells.global_size());
        if own != expected {
            return Err(format!("it has {own} cells where its grid has {expected}; give files on one grid"));
        }
        if record >= self.records() {
            let (wanted, records) = (record + 1, self.records());
            return Err(format!(
                "record {wanted} is wanted, but it has {records}; give a file that has the data"
            ));
        }
        let variable = self.variable();
        if variable.dimensions().iter().any(|dimension| dimension.len() == 0) {
            return Err("one of its dimensions is empty; give a file that has the data".into());
        }
        let (span, positions) = cells.span();
        let read = |other: Option<&(String, usize)>| {
            let at: Vec<(String, usize)> =
                other.into_iter().chain(&at).cloned().chain(self.further.indices(record)).collect();
            read_cells(&variable, &self.layout.dimensions, span.clone(), Slice { at: &at, inner: None })
        };
        let mut values = read(None)?;
        for fallback in &self.further.fallbacks {
            let gaps = values.iter_mut().zip(read(Some(fallback))?).filter(|(value, _)| value.is_nan());
            gaps.for_each(|(value, other)| *value = other);
        }
        Ok(positions.map(|at| values[at]).collect())
    }
}
