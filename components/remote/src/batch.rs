//! What a client asks of an instance in one round trip, and the answers.
//!
//! Each is a message of parts: arrays as raw little-endian bytes, and last a part of JSON that says what they are.

use bytes::{Buf, Bytes};
use component_api::external::{CachedOutput, CouplingConfiguration, Description, Outcome};
use component_api::{Error, Interval};
use mapping::grid::Geometry;
use mapping::{Decomposition, GlobalCell, Mesh, Ragged};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use timemgr::{Duration, Instant, Span};

const _: () = assert!(cfg!(target_endian = "little"), "arrays are sent as they are in memory");

/// A span in microseconds or months.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Length {
    Micros(i128),
    Months(i64),
}

impl From<Span> for Length {
    fn from(span: Span) -> Self {
        match span {
            Span::Fixed(length) => Self::Micros(length.micros()),
            Span::Months(months) => Self::Months(months),
        }
    }
}

impl From<Length> for Span {
    fn from(length: Length) -> Self {
        match length {
            Length::Micros(micros) => Self::Fixed(Duration::from_micros(micros)),
            Length::Months(months) => Self::Months(months),
        }
    }
}

/// A [`CouplingConfiguration`] on the wire.
#[derive(Clone, Serialize, Deserialize)]
pub struct WireConfiguration {
    periods: Option<[Length; 2]>,
    inputs: Vec<usize>,
    outputs: Vec<usize>,
    is_iterated: bool,
    steps_vary: bool,
    kept: Vec<CachedOutput>,
}

impl From<&CouplingConfiguration> for WireConfiguration {
    fn from(coupling: &CouplingConfiguration) -> Self {
        let CouplingConfiguration { periods, inputs, outputs, is_iterated, steps_vary, kept, .. } =
            coupling.clone();
        let periods = periods.map(|(period, offset)| [period.into(), offset.into()]);
        Self { periods, inputs, outputs, is_iterated, steps_vary, kept }
    }
}

impl From<WireConfiguration> for CouplingConfiguration {
    fn from(
        WireConfiguration { periods, inputs, outputs, is_iterated, steps_vary, kept }: WireConfiguration,
    ) -> Self {
        let mut coupling = Self::default();
        coupling.periods = periods.map(|[period, offset]| (period.into(), offset.into()));
        (coupling.inputs, coupling.outputs, coupling.kept) = (inputs, outputs, kept);
        (coupling.is_iterated, coupling.steps_vary) = (is_iterated, steps_vary);
        coupling
    }
}

/// One thing to do. Times are in microseconds, as [`Instant::micros`] gives them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Op {
    Open {
        calendar: String,
        start: i128,
        period: Length,
    },
    Mesh(usize),
    /// One of a mesh's levels. It is asked only of a server that has described a dimension.
    LevelMesh(usize),
    Prepare(WireConfiguration),
    /// With a part of values.
    Set(usize),
    /// Sets a variable to the kept values of this label.
    Take(usize, String),
    Advance(Option<[i128; 2]>),
    Get(usize),
    Rewind,
    SuggestStep,
    Save,
    /// With a part of state.
    Restore(i128),
    Close,
    /// A method of grpc4bmi's service, with its message as a part.
    Bmi(String),
}

impl Op {
    pub fn advance(interval: Option<Interval>) -> Self {
        Self::Advance(interval.map(|interval| [interval.from.micros(), interval.to.micros()]))
    }
}

pub fn interval([from, to]: [i128; 2]) -> Interval {
    Interval { from: Instant::from_micros(from), to: Instant::from_micros(to) }
}

/// What came of an [`Op`], for those that have a result.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    Opened(Box<Description>),
    /// With parts for its cells' numbers, centres, counts of corners, and corners.
    Mesh(MeshHead),
    Advanced(Outcome),
    /// With a part of values.
    Values(usize),
    /// The values are kept, under the handle with these bits.
    #[serde(rename = "stand_in")]
    Handle(usize, u64),
    Step(Option<f64>),
    /// With a part of state, or a message of grpc4bmi's.
    Bytes,
    /// Kept values were not there, so nothing was done.
    Missed,
    /// The rest was not done. The code is gRPC's.
    Failed {
        code: i32,
        key: Vec<String>,
        message: String,
    },
}

#[derive(Serialize, Deserialize)]
pub struct MeshHead {
    geometry: Geometry,
    rows_and_columns: Option<[usize; 2]>,
}

pub fn garbled() -> Error {
    Error::new("a message makes no sense; use the same version of the driver at both ends")
}

/// A message on its way out.
#[derive(Default)]
pub struct Writer(Vec<u8>);

impl Writer {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(Vec::with_capacity(bytes))
    }

    pub fn part(&mut self, bytes: &[u8]) {
        self.0.extend((bytes.len() as u64).to_le_bytes());
        self.0.extend_from_slice(bytes);
    }

    pub fn mesh(&mut self, mesh: &Mesh) -> MeshHead {
        let Mesh { geometry, rows_and_columns, decomposition, centres, corners } = mesh;
        let counts: Vec<u32> = corners.rows().map(|row| row.len() as u32).collect();
        self.part(bytemuck::cast_slice(decomposition.cells()));
        self.part(bytemuck::cast_slice(centres));
        self.part(bytemuck::cast_slice(&counts));
        self.part(bytemuck::cast_slice(corners.items()));
        MeshHead { geometry: *geometry, rows_and_columns: *rows_and_columns }
    }

    pub fn finish(mut self, head: &impl Serialize) -> Bytes {
        self.part(&serde_json::to_vec(head).expect("plain data"));
        self.0.into()
    }
}

/// The arrays of a message that has come in.
pub struct Reader(std::vec::IntoIter<Bytes>);

impl Reader {
    pub fn open<T: DeserializeOwned>(mut message: Bytes) -> Result<(T, Self), Error> {
        let mut parts = Vec::new();
        while !message.is_empty() {
            let length = message.try_get_u64_le().ok().filter(|&length| length <= message.len() as u64);
            // Each costs more to hold than to send, and no model has so many variables.
            let length = length.filter(|_| parts.len() < 1 << 20).ok_or_else(garbled)?;
            parts.push(message.split_to(length as usize));
        }
        let head = serde_json::from_slice(&parts.pop().ok_or_else(garbled)?).map_err(|_| garbled())?;
        Ok((head, Self(parts.into_iter())))
    }

    pub fn part(&mut self) -> Result<Bytes, Error> {
        self.0.next().ok_or_else(garbled)
    }

    fn array<T: bytemuck::Pod>(&mut self, count: u64) -> Result<Vec<T>, Error> {
        let part = self.part()?;
        let fits = count.checked_mul(size_of::<T>() as u64) == Some(part.len() as u64);
        fits.then(|| bytemuck::pod_collect_to_vec(&part)).ok_or_else(garbled)
    }

    /// A whole mesh of so many cells.
    pub fn mesh(&mut self, head: MeshHead, count: u64) -> Result<Mesh, Error> {
        let MeshHead { geometry, rows_and_columns } = head;
        let (cells, centres) = (self.array::<GlobalCell>(count)?, self.array(count)?);
        let counts: Vec<u32> = self.array(count)?;
        let mut all = self.array::<[f64; 2]>(counts.iter().copied().map(u64::from).sum())?.into_iter();
        let mut corners = Ragged::default();
        counts.into_iter().for_each(|count| corners.push(all.by_ref().take(count as usize)));
        if cells.iter().any(|cell| cell.0 >= count) {
            return Err(garbled());
        }
        Ok(Mesh {
            geometry,
            rows_and_columns,
            decomposition: Decomposition::new(count, cells),
            centres,
            corners,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(message: Bytes) -> Result<Mesh, Error> {
        let (head, mut reader) = Reader::open(message)?;
        reader.mesh(head, 2)
    }

    #[test]
    fn a_mesh_arrives_whole_and_no_damage_to_it_panics() {
        let mesh = Mesh {
            geometry: Geometry::default(),
            rows_and_columns: Some([1, 2]),
            decomposition: Decomposition::new(2, vec![GlobalCell(1), GlobalCell(0)]),
            centres: vec![[0.1, 0.2], [0.3, 0.4]],
            corners: [vec![[1.0, 2.0]; 3], vec![[3.0, 4.0]; 5]].into_iter().collect(),
        };
        let mut writer = Writer::default();
        let head = writer.mesh(&mesh);
        let message = writer.finish(&head);
        assert_eq!(read(message.clone()), Ok(mesh));

        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..5000 {
            let mut bytes = message.to_vec();
            assert!(read(message.slice(..random.usize(..message.len()))).is_err());
            bytes[random.usize(..message.len())] = random.u8(..);
            let _ = read(bytes.into());
        }
    }
}
