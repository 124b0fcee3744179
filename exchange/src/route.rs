//! The stage that moves a bundle from one set of ranks to another.

use mapping::comm::Pending;
use mapping::{Comm, Decomposition, Error, GlobalCell, Rearranger};

use crate::{Payload, RemoteHandle};

/// A bundle's way between two decompositions of one grid. The two sets of ranks may be the same, overlap or be apart.
pub struct Route {
    values: Rearranger,
    handles: Option<Handles>,
}

/// One more message, from one of the sending ranks to each receiving one, with a word for each column.
struct Handles {
    rearranger: Rearranger,
    sent: Vec<u64>,
    received: Vec<u64>,
}

impl Route {
    /// Works out who sends what to whom. Collective over `comm`, which has the ranks of both ends; a rank that is not
    /// at an end holds or wants no cell.
    ///
    /// # Errors
    /// On every rank, if a cell is held twice, is wanted but not held, or lies outside the grid.
    pub fn new(comm: &Comm, held: &Decomposition, wanted: &[GlobalCell]) -> Result<Self, Error> {
        Ok(Self { values: Rearranger::new(comm, held, wanted)?, handles: None })
    }

    /// Makes it carry [`RemoteHandle`]s too, from the rank `sender` to those that are receivers. Collective.
    ///
    /// # Errors
    /// On every rank, if there is no such rank.
    pub fn with_handles(self, comm: &Comm, sender: usize, is_receiver: bool) -> Result<Self, Error> {
        let cell = |is_here: bool| Vec::from_iter(is_here.then_some(GlobalCell(0)));
        let rearranger =
            Rearranger::new(comm, &Decomposition::new(1, cell(comm.rank() == sender)), &cell(is_receiver))?;
        Ok(Self { handles: Some(Handles { rearranger, sent: Vec::new(), received: Vec::new() }), ..self })
    }

    /// Starts the messages, on the ranks of both ends. It waits only if those of the last call are still in flight.
    pub fn start(&mut self, source: &Payload) {
        self.values.start(source.values(), source.width());
        if let Some(Handles { rearranger, sent, .. }) = &mut self.handles {
            sent.clear();
            sent.extend(
                (0..source.width()).map(|column| source.handle(column).map_or(0, RemoteHandle::bits)),
            );
            rearranger.start(bytemuck::cast_slice(sent), sent.len());
        }
    }

    /// Waits for what [`Route::start`] began, on the receiving ranks. `source` must not have changed since.
    pub fn finish(&mut self, source: &Payload, target: &mut Payload) {
        self.values.finish(source.values(), target.values_mut(), source.width());
        if let Some(Handles { rearranger, sent, received }) = &mut self.handles {
            received.resize(sent.len(), 0);
            rearranger.finish(bytemuck::cast_slice(sent), bytemuck::cast_slice_mut(received), sent.len());
            for (column, &bits) in received.iter().enumerate() {
                target.set_handle(column, RemoteHandle::from_bits(bits));
            }
        }
    }

    /// Waits until no message is in flight.
    pub fn settle(&mut self) {
        self.values.settle();
        self.handles.iter_mut().for_each(|handles| handles.rearranger.settle());
    }

    /// This rank's sends of values, for [`mapping::comm::Progress`]; `None` if it never has any.
    pub fn sends(&self) -> Option<Pending> {
        self.values.sends()
    }
}
