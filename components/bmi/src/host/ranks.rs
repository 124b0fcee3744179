//! The ranks that run one model.

use component_api::Error;
use mapping::Comm;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The ranks that have loaded a model. The methods are those of [`Comm`], and as collective.
#[derive(Clone)]
pub(crate) struct ModelRanks(Option<Comm>);

impl ModelRanks {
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
