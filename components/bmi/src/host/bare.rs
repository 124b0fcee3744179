//! A model that another program calls directly. That program is not trusted with the size of any array.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString};

use component_api::Error;

use super::facts::{self, Facts, Lists};
use super::port::Part;
use crate::call::{Call, Callee};
use crate::findings::Findings;
use crate::interface::{About, Answer, Bmi, Fault, Function, offered};
use crate::keys::Keys;
use crate::number::Value;

pub(crate) struct Bare {
    model: Box<dyn Bmi>,
    /// Those that a variable has named. Models index their arrays of grids with whatever they are given.
    grids: BTreeSet<i64>,
}

impl Bare {
    pub fn new(mut model: Box<dyn Bmi>, keys: &Keys) -> Result<Self, Error> {
        let lists = Lists::ask(&mut *model, &mut Findings::default())?;
        facts::set_params(&mut *model, keys, &lists)?;
        let mut grids = BTreeSet::new();
        for name in lists.names().filter_map(|name| CString::new(name).ok()) {
            grids.extend(offered(model.integer(Function::VarGrid, About::Variable(&name)))?);
        }
        Ok(Self { model, grids })
    }

    fn count(&mut self, function: Function, grid: i32) -> Answer<usize> {
        let count = self.model.integer(function, About::Grid(grid))?;
        let senseless = || Fault::failed(function, About::Grid(grid), format!("it gives {count}"));
        u32::try_from(count).map(|count| count as usize).map_err(|_| senseless())
    }

    /// The length of the array that a grid function fills.
    fn length(&mut self, function: Function, grid: i32) -> Answer<usize> {
        use Function::*;
        let whole = |numbers: Vec<i32>| numbers.into_iter().map(|number| number.max(0) as usize);
        match function {
            GridShape | GridSpacing | GridOrigin => self.count(GridRank, grid),
            EdgeNodes => Ok(2 * self.count(EdgeCount, grid)?),
            NodesPerFace => self.count(FaceCount, grid),
            FaceNodes | FaceEdges => {
                let faces = self.count(FaceCount, grid)?;
                Ok(whole(self.model.integers(NodesPerFace, grid, faces)?).sum())
            }
            _ => match self.model.text(GridType, About::Grid(grid))?.to_lowercase().as_str() {
                "uniform_rectilinear" | "rectilinear" => {
                    let rank = self.count(GridRank, grid)?;
                    let axis = function as usize - GridX as usize;
                    let length = whole(self.model.integers(GridShape, grid, rank)?).rev().nth(axis);
                    length.ok_or_else(|| Fault::failed(function, About::Grid(grid), "it has no such axis"))
                }
                _ => offered(self.count(NodeCount, grid))?.map_or_else(|| self.count(GridSize, grid), Ok),
            },
        }
    }

    fn of_grid(&mut self, call: &Call) -> Answer<Value> {
        use Function::*;
        let &Call { function, grid, .. } = call;
        if !self.grids.contains(&grid.into()) {
            return Err(call.refusal(format!("no variable is on grid {grid}")));
        }
        Ok(match function {
            GridType => Value::Text(self.model.text(function, About::Grid(grid))?),
            GridRank | GridSize | NodeCount | EdgeCount | FaceCount => {
                Value::Integer(self.model.integer(function, About::Grid(grid))?)
            }
            GridSpacing | GridOrigin | GridX | GridY | GridZ => {
                let length = self.length(function, grid)?;
                Value::Reals(self.model.reals(function, grid, length)?)
            }
            _ => {
                let length = self.length(function, grid)?;
                Value::Integers(
                    self.model.integers(function, grid, length)?.into_iter().map(i64::from).collect(),
                )
            }
        })
    }

    fn move_values(&mut self, name: &CStr, mut call: Call) -> Answer<Value> {
        let facts = Facts::ask(&mut *self.model, name, None)?.map_err(|why| call.refusal(why))?;
        let mut port = facts.port(call.places(facts.count)?.map_or(Part::All, Part::Picked), None);
        if matches!(call.function, Function::SetValue | Function::SetAtIndices) {
            return port
                .set(&mut *self.model, &call.take_values(port.len())?, false)
                .map(|()| Value::Nothing);
        }
        let mut values = vec![0.0; port.len()];
        port.get(&mut *self.model, &mut values)?;
        Ok(facts.number.value(values))
    }
}

impl Callee for Bare {
    fn call(&mut self, call: Call) -> Answer<Value> {
        use Function::*;
        let name = CString::new(&*call.name).map_err(|_| call.refusal("a name cannot hold a NUL"))?;
        let (function, variable, model) = (call.function, About::Variable(&name), &mut *self.model);
        match (function, &call.value) {
            (Update, _) => model.update().map(|()| Value::Nothing),
            (UpdateUntil, &Value::Real(time)) if time.is_finite() => {
                model.update_until(time).map(|()| Value::Nothing)
            }
            (UpdateUntil, _) => Err(call.refusal("it takes a finite time")),
            (Finalize, _) => model.finalize().map(|()| Value::Nothing),
            (Initialize | GetPointer, _) => Err(Fault::missing(function)),
            (ComponentName | TimeUnits, _) => model.text(function, About::Model).map(Value::Text),
            (InputNames | OutputNames, _) => model.names(function).map(Value::Names),
            (InputCount, _) => model.names(InputNames).map(|names| Value::Integer(names.len() as i64)),
            (OutputCount, _) => model.names(OutputNames).map(|names| Value::Integer(names.len() as i64)),
            (CurrentTime | StartTime | EndTime | TimeStep, _) => model.time(function).map(Value::Real),
            (VarType | VarUnits | VarLocation, _) => model.text(function, variable).map(Value::Text),
            (VarItemsize | VarNbytes, _) => model.integer(function, variable).map(Value::Integer),
            (VarGrid, _) => {
                let grid = model.integer(function, variable)?;
                self.grids.insert(grid);
                Ok(Value::Integer(grid))
            }
            (GetValue | GetAtIndices | SetValue | SetAtIndices, _) => self.move_values(&name, call),
            _ => self.of_grid(&call),
        }
    }
}
