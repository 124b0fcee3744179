//! Meshes whose cells name their nodes: ESMF's mesh files and UGRID.

use netcdf::{File, Variable};

use super::{Block, Outline, points, scrip};
use crate::grid::{LonLat, check_room};
use crate::input::layout::is_latitude;
use crate::input::values::{degrees, dimensions, find, number, read_box, read_cells, text, variable};
use crate::post::look_up;
use crate::{Blocks, Decomposition, Error, GlobalCell, Ragged};

const UNKNOWN: LonLat = LonLat { lon: f64::NAN, lat: f64::NAN };

fn first_length(variable: &Variable) -> u64 {
    variable.dimensions().first().map_or(0, |dimension| dimension.len() as u64)
}

/// The corners of this rank's cells. `numbers` come from `table` and count from `start`; each rank reads a block of
/// the `count` nodes with `read_nodes`. Collective.
fn corners(
    block: &Block,
    (table, start): (&Variable, f64),
    numbers: &Ragged<f64>,
    count: u64,
    read_nodes: impl FnOnce(std::ops::Range<u64>) -> Result<Vec<LonLat>, String>,
) -> Result<Ragged<LonLat>, Error> {
    let comm = block.comm;
    let start = number(table, "start_index").unwrap_or(start);
    let stray = numbers.items().iter().find(|&&node| !(start..start + count as f64).contains(&node));
    comm.agree(stray.map_or(Ok(()), |node| {
        let name = table.name();
        Err(if number(table, "polygon_break_value") == Some(*node) {
            format!("`{name}` has cells made of several polygons; give each polygon a cell of its own")
        } else {
            format!("`{name}` names node {node}, but there are {count}, counted from {start}; check its start_index")
        })
    }))?;
    check_room(count, comm)?;
    let own = comm.agree(read_nodes(Blocks { cells: count, ranks: comm.size() }.range(comm.rank())))?;
    let nodes = numbers.map(|node| GlobalCell((node - start) as u64));
    let node = look_up(comm, &Decomposition::block(count, comm), &own, nodes.items().iter().copied())?;
    Ok(nodes.map(|&number| node(number)))
}

/// Each cell's node numbers from a table with a row a cell, without the fill values.
fn table_rows(block: &Block, table: &Variable, counts: Option<&[f64]>) -> Result<Ragged<f64>, String> {
    let (width, numbers) = block.rows(table)?;
    let used = |i: usize| counts.map_or(width, |counts| counts[i] as usize);
    let rows = numbers.chunks(width).enumerate();
    Ok(rows.map(|(i, row)| row.iter().take(used(i)).copied().filter(|node| !node.is_nan())).collect())
}

/// Longitude and latitude from the rows of one variable.
fn pairs(variable: &Variable, rows: std::ops::Range<u64>) -> Result<Vec<LonLat>, String> {
    if variable.dimensions().len() != 2 {
        return Err(format!(
            "`{}` is not a list of longitudes and latitudes; give a mesh on the sphere",
            variable.name()
        ));
    }
    let column = |k: usize| read_box(variable, &[rows.start as usize..rows.end as usize, k..k + 1]);
    Ok(points(column(0)?, column(1)?, [degrees(&[variable])?; 2]))
}

pub(super) fn esmf(block: &Block) -> Result<Outline, Error> {
    let (comm, get) = (block.comm, |name| variable(block.file, name));
    let (table, nodes) = (get("elementConn")?, get("nodeCoords")?);
    let counts = comm.agree(get("numElementConn").ok().map(|counts| block.values(&counts)).transpose())?;
    let numbers = match &counts {
        Some(counts) if table.dimensions().len() == 1 => {
            let lengths = || counts.iter().map(|&count| (count as usize).min(table.len()));
            let totals = comm.all_gather(lengths().sum::<usize>());
            let (first, all) = (totals[..comm.rank()].iter().sum::<usize>(), totals.iter().sum::<usize>());
            if all > table.len() {
                let found = table.len();
                return Err(format!(
                    "`numElementConn` adds up to {all}, but `elementConn` has {found} entries; correct them"
                )
                .into());
            }
            let own = first..first + totals[comm.rank()];
            read_box(&table, &[own]).map(|numbers| Ragged::from_lengths(lengths(), numbers))
        }
        _ => table_rows(block, &table, counts.as_deref()),
    };
    let corners =
        corners(block, (&table, 1.0), &comm.agree(numbers)?, first_length(&nodes), |own| pairs(&nodes, own))?;
    let centres = match get("centerCoords") {
        Ok(centres) => comm.agree(pairs(&centres, block.cells.clone()))?,
        Err(_) => vec![UNKNOWN; corners.len()],
    };
    Ok(Outline {
        lattice: comm.agree(scrip::lattice(block, "origGridDims"))?,
        centres,
        corners: Some(corners),
    })
}

/// The longitude and the latitude that an attribute of the mesh names, in either order.
fn coordinates<'f>(file: &'f File, mesh: &Variable, attribute: &str) -> Option<[Variable<'f>; 2]> {
    let names = text(mesh, attribute)?;
    let named = names.split_whitespace().filter_map(|name| find(file, name));
    let (mut angles, others): (Vec<_>, Vec<_>) = named.partition(|own| degrees(&[own]).is_ok());
    angles.extend(others);
    angles.truncate(2);
    angles.sort_by_key(is_latitude);
    angles.try_into().ok()
}

pub(super) fn ugrid(block: &Block, name: &str) -> Result<Outline, Error> {
    let (comm, file) = (block.comm, block.file);
    let mesh = variable(file, name)?;
    let table = variable(file, &text(&mesh, "face_node_connectivity").unwrap_or_default())?;
    let nodes = coordinates(file, &mesh, "node_coordinates").filter(|[lon, _]| lon.dimensions().len() == 1);
    let [lon, lat] = nodes.ok_or_else(|| {
        format!(
            "the node_coordinates of `{name}` do not name a longitude and a latitude in the file; add them"
        )
    })?;
    let read_nodes = |own: std::ops::Range<u64>| {
        let read = |variable| read_cells(variable, &dimensions(&lon), own.clone(), None);
        Ok(points(read(&lon)?, read(&lat)?, [degrees(&[&lon])?, degrees(&[&lat])?]))
    };
    let numbers = comm.agree(table_rows(block, &table, None))?;
    let corners = corners(block, (&table, 0.0), &numbers, first_length(&lon), read_nodes)?;
    let centres = match coordinates(file, &mesh, "face_coordinates") {
        Some([lon, lat]) => comm.agree(block.centres([&lon, &lat]))?,
        None => vec![UNKNOWN; corners.len()],
    };
    Ok(Outline { lattice: None, centres, corners: Some(corners) })
}
