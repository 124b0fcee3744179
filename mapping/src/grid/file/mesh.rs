//! Meshes whose cells name their nodes: ESMF's mesh files, UGRID, MPAS and Exodus.

use netcdf::{File, Variable};

use super::block::{Block, UNKNOWN, points};
use super::projection::Projection;
use super::scrip;
use crate::grid::repair::{CornerSource, Outline};
use crate::grid::{LonLat, check_room};
use crate::input::attributes::{degrees, dimensions, find, length, lower, number, text, variable};
use crate::input::layout::{grid_mapping, is_latitude, is_planar, metres};
use crate::input::values::{Slice, read_box, read_cells};
use crate::post::look_up;
use crate::sphere::Vector;
use crate::{Blocks, Decomposition, Error, GlobalCell, Ragged};

fn meshed(lattice: Option<[usize; 3]>, centres: Option<Vec<LonLat>>, corners: Ragged<LonLat>) -> Outline {
    let centres = centres.unwrap_or_else(|| vec![UNKNOWN; corners.len()]);
    Outline { lattice, centres, corners: Some(corners), source: CornerSource::Nodes }
}

/// Consecutive values of a variable along one dimension.
fn part(variable: &Variable, range: std::ops::Range<u64>) -> Result<Vec<f64>, String> {
    let own = dimensions(variable);
    read_cells(variable, &own[own.len().saturating_sub(1)..], range, Slice::default())
}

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
    let centres =
        comm.agree(get("centerCoords").ok().map(|centres| pairs(&centres, block.cells.clone())).transpose())?;
    Ok(meshed(comm.agree(scrip::lattice(block, "origGridDims"))?, centres, corners))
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

pub(super) fn ugrid(block: &mut Block, name: &str) -> Result<Outline, Error> {
    let (comm, file) = (block.comm, block.file);
    let mesh = variable(file, name)?;
    let table = variable(file, &text(&mesh, "face_node_connectivity").unwrap_or_default())?;
    let nodes = coordinates(file, &mesh, "node_coordinates").filter(|[lon, _]| lon.dimensions().len() == 1);
    let [lon, lat] = nodes.ok_or_else(|| {
        format!(
            "the node_coordinates of `{name}` do not name a longitude and a latitude in the file; add them"
        )
    })?;
    let mapping =
        grid_mapping(file, &lon).or_else(|| grid_mapping(file, &mesh)).map(|mapping| mapping.name());
    let is_length = metres(&lon).is_some() || lower(&lon, "standard_name").starts_with("projection_");
    let is_unsaid = text(&lon, "units").is_none() && !is_latitude(&lat);
    let is_projected = block.options.projection.is_some() || (is_length || is_unsaid) && mapping.is_some();
    let projection = match is_projected || is_length && degrees(&[&lon]).is_ok() {
        true => Some(Projection::find(block, [&lon.name(), &lat.name()], mapping.as_deref())?),
        false => None,
    };
    let place = |x: Vec<f64>, y: Vec<f64>, [lon, lat]: [&Variable; 2]| match &projection {
        Some(projection) => Ok(x.into_iter().zip(y).map(|(x, y)| projection.place(x, y)).collect()),
        None => Ok::<_, String>(points(x, y, [degrees(&[lon])?, degrees(&[lat])?])),
    };
    let read_nodes =
        |own: std::ops::Range<u64>| place(part(&lon, own.clone())?, part(&lat, own)?, [&lon, &lat]);
    let numbers = comm.agree(table_rows(block, &table, None))?;
    let corners = corners(block, (&table, 0.0), &numbers, first_length(&lon), read_nodes)?;
    let read_centres = |[x, y]: [Variable; 2]| place(block.values(&x)?, block.values(&y)?, [&x, &y]);
    let centres = comm.agree(coordinates(file, &mesh, "face_coordinates").map(read_centres).transpose())?;
    Ok(meshed(None, centres, corners))
}

/// The Voronoi cells of MPAS. Its angles are in radians unless they say otherwise. Output files may lack the vertices.
pub(super) fn mpas(block: &Block) -> Result<Outline, Error> {
    let (comm, get) = (block.comm, |name| variable(block.file, name));
    if is_planar(block.file) {
        return Err(Error::new("its `on_a_sphere` is NO; give a mesh on the sphere"));
    }
    let read = |lon, lat, range: std::ops::Range<u64>| {
        let (lon, lat) = (get(lon)?, get(lat)?);
        let unit = if text(&lon, "units").is_some() { degrees(&[&lon])? } else { 1f64.to_degrees() };
        Ok::<_, String>(points(part(&lon, range.clone())?, part(&lat, range)?, [unit; 2]))
    };
    let centres = comm.agree(read("lonCell", "latCell", block.cells.clone()))?;
    let (Ok(table), Ok(vertices)) = (get("verticesOnCell"), get("lonVertex")) else {
        return Ok(Outline { centres, ..Outline::default() });
    };
    let counts = comm.agree(get("nEdgesOnCell").ok().map(|counts| block.values(&counts)).transpose())?;
    let mut numbers = comm.agree(table_rows(block, &table, counts.as_deref()))?;
    numbers.retain(|_, &vertex| vertex != 0.0);
    let corners = corners(block, (&table, 1.0), &numbers, vertices.len() as u64, |own| {
        read("lonVertex", "latVertex", own)
    })?;
    Ok(meshed(None, Some(centres), corners))
}

/// The elements of Exodus, block after block, with nodes in space around the sphere's centre.
pub(super) fn exodus(block: &Block) -> Result<Outline, Error> {
    let (comm, file) = (block.comm, block.file);
    let tables: Vec<Variable> = (1..).map_while(|number| find(file, &format!("connect{number}"))).collect();
    let read_numbers = || {
        let (mut numbers, mut first) = (Ragged::default(), 0);
        for table in &tables {
            let [count, width] = table.dimensions() else {
                return Err(format!("`{}` is not a table; correct it", table.name()));
            };
            let own = |cell: u64| (cell as usize).saturating_sub(first).min(count.len());
            let rows = read_box(table, &[own(block.cells.start)..own(block.cells.end), 0..width.len()])?;
            rows.chunks(width.len().max(1)).for_each(|row| numbers.push(row.iter().copied()));
            first += count.len();
        }
        match first as u64 == block.layout.cells() && length(file, "num_dim") == 3 {
            true => Ok(numbers),
            false => Err("its blocks do not make up `num_elem` elements in three dimensions; give a mesh on the sphere".into()),
        }
    };
    let read_nodes = |own: std::ops::Range<u64>| {
        let axis = |k: usize| match find(file, "coord") {
            Some(all) => read_box(&all, &[k..k + 1, own.start as usize..own.end as usize]),
            None => part(&variable(file, ["coordx", "coordy", "coordz"][k])?, own.clone()),
        };
        let (x, y, z) = (axis(0)?, axis(1)?, axis(2)?);
        Ok((0..x.len()).map(|i| Vector([x[i], y[i], z[i]]).into()).collect())
    };
    let numbers = comm.agree(read_numbers())?;
    Ok(meshed(
        None,
        None,
        corners(block, (&tables[0], 1.0), &numbers, length(file, "num_nodes") as u64, read_nodes)?,
    ))
}
