//! Other names of the items in [`crate::external`].

#![deprecated(note = "use `component_api::external`")]

pub use crate::external::{
    CachedOutput as Kept, CouplingConfiguration as Agenda, Description, ExternalInstance as Guest,
    ExternalModel as Foreign, InitialisationContext as Opening, MeshDescription as Outline, Outcome,
    RemoteHandle as StandIn, Saving, Server as Site, Variable,
};
