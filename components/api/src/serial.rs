//! A serial external model on a communicator of any size.

use mapping::grid::Geometry;
use mapping::{Comm, Decomposition, Mesh, Ragged};
use timemgr::{Instant, Interval};

use crate::Error;
use crate::external::{CouplingConfiguration, Description, ExternalInstance};

/// Opens an instance on the first rank. The others get one with the same description and no cells. Collective.
///
/// # Errors
/// On every rank, if `open` fails.
pub fn open_serial<G: ExternalInstance + 'static>(
    comm: &Comm,
    open: impl FnOnce() -> Result<G, Error>,
) -> Result<Box<dyn ExternalInstance>, Error> {
    let instance = comm.agree(comm.is_root().then(open).transpose())?;
    let told = instance.as_ref().filter(|_| comm.size() > 1).map(ExternalInstance::description);
    let text = comm.broadcast_text(0, serde_json::to_string(&told).expect("plain data"));
    Ok(match instance {
        Some(instance) => Box::new(instance),
        None => Box::new(Idle(serde_json::from_str(&text).expect("what this program sent"))),
    })
}

struct Idle(Description);

impl ExternalInstance for Idle {
    fn description(&self) -> &Description {
        &self.0
    }

    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error> {
        // A rank without cells need not know what kind they are.
        Ok(Mesh {
            geometry: Geometry::default(),
            rows_and_columns: None,
            decomposition: Decomposition::new(self.0.meshes[mesh].cells, Vec::new()),
            centres: Vec::new(),
            corners: Ragged::default(),
        })
    }

    fn prepare(&mut self, _: &CouplingConfiguration) -> Result<(), Error> {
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

    fn rewind(&mut self) -> Result<(), Error> {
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
