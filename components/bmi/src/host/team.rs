//! The ranks that run one model, and those that only stand beside a serial one.

use component_api::guest::{Agenda, Description, Guest};
use component_api::{Error, Interval};
use mapping::grid::Geometry;
use mapping::{Comm, Decomposition, Mesh, Ragged};
use serde::Serialize;
use serde::de::DeserializeOwned;
use timemgr::Instant;

use super::Host;

/// The ranks that have loaded a model. The methods are those of [`Comm`], and as collective.
#[derive(Clone)]
pub(crate) struct Team(Option<Comm>);

impl Team {
    /// That of a serial model.
    pub const ALONE: Self = Self(None);

    pub fn of(comm: &Comm) -> Self {
        Self(Some(comm.clone()))
    }

    pub fn comm(&self) -> Option<&Comm> {
        self.0.as_ref()
    }

    pub fn rank(&self) -> usize {
        self.comm().map_or(0, Comm::rank)
    }

    pub fn agree<T>(&self, own: Result<T, Error>) -> Result<T, Error> {
        match &self.0 {
            Some(comm) => comm.agree(own),
            None => own,
        }
    }

    pub fn any(&self, own: bool) -> bool {
        self.comm().map_or(own, |comm| comm.any(own))
    }

    /// The value of the lowest rank that offers one, or else of the first.
    pub fn first<T: Serialize + DeserializeOwned>(&self, own: T, is_offered: bool) -> Result<T, Error> {
        let Some(comm) = &self.0 else { return Ok(own) };
        let root = comm.all_gather(u8::from(is_offered)).iter().position(|&offers| offers == 1).unwrap_or(0);
        let text = comm.broadcast_text(root, serde_json::to_string(&own).unwrap_or_default());
        serde_json::from_str(&text).map_err(|error| Error::new(format!("the ranks cannot agree: {error}")))
    }
}

/// A serial model as the ranks after its first have it: the same description, and no cells.
pub(crate) struct Idle {
    description: Description,
    meshes: Vec<(Geometry, Option<[usize; 2]>)>,
}

impl Idle {
    /// Collective. The first rank has the model.
    pub fn beside(host: Option<&Host>, comm: &Comm) -> Result<Self, Error> {
        let own = host.filter(|_| comm.size() > 1).map(|host| {
            (
                host.description.clone(),
                host.sheets.iter().map(|sheet| (sheet.geometry, sheet.shape)).collect(),
            )
        });
        let (description, meshes) = Team::of(comm).first(own, host.is_some())?.unwrap_or_default();
        Ok(Self { description, meshes })
    }
}

impl Guest for Idle {
    fn description(&self) -> &Description {
        &self.description
    }

    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error> {
        let (geometry, rows_and_columns) = self.meshes[mesh];
        let decomposition = Decomposition::new(self.description.meshes[mesh].cells, Vec::new());
        Ok(Mesh {
            geometry,
            rows_and_columns,
            decomposition,
            centres: Vec::new(),
            corners: Ragged::default(),
        })
    }

    fn prepare(&mut self, _: &Agenda) -> Result<(), Error> {
        Ok(())
    }

    fn set(&mut self, _: usize, _: &[f64]) -> Result<(), Error> {
        Ok(())
    }

    fn get(&mut self, _: usize, _: &mut [f64]) -> Result<(), Error> {
        Ok(())
    }

    fn advance(&mut self, _: Option<Interval>) -> Result<(), Error> {
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>, Error> {
        Ok(Vec::new())
    }

    fn restore(&mut self, _: &[u8], _: Instant) -> Result<(), Error> {
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
