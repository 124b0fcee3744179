//! Grids and weights, checked against geometry, CDO and NCO. One program, so that it is linked once.

mod bad_files;
mod bent;
mod boxes;
mod cache;
mod files;
mod formats;
mod layouts;
mod lonlat;
mod meaning;
mod meshes;
mod methods;
mod native;
mod real_grids;
mod repairs;
mod shapes;
mod shapes_at_random;
mod support;
mod weight_files;
