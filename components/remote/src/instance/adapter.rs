//! BMI for an instance that has none of its own, so that grpc4bmi's client can drive it.
//!
//! Values are in double precision, times in seconds since the provider's start, and a step is its period. Meshes are
//! unstructured grids whose faces share no nodes.

use bmi_models::calls::{Call, Callee, Fault, Function, Value};
use component_api::external::{CouplingConfiguration, ExternalInstance};
use component_api::{Error, Interval};
use mapping::Mesh;
use mapping::grid::Element;
use timemgr::{ComponentClock, Duration, Instant, Span};

use super::Schedule;

pub struct BmiAdapter {
    instance: Box<dyn ExternalInstance>,
    schedule: Schedule,
    clock: ComponentClock,
    now: Instant,
}

impl BmiAdapter {
    pub fn new(mut instance: Box<dyn ExternalInstance>, schedule: Schedule) -> Result<Self, Error> {
        let (mut coupling, Schedule { calendar, start, period, is_steady }) =
            (CouplingConfiguration::default(), schedule);
        coupling.periods = (!is_steady).then_some((period, Span::ZERO));
        for (number, variable) in instance.description().variables.iter().enumerate() {
            coupling.inputs.extend(variable.is_input.then_some(number));
            coupling.outputs.extend(variable.is_output.then_some(number));
        }
        instance.prepare(&coupling)?;
        Ok(Self {
            instance,
            schedule,
            clock: ComponentClock::new(calendar, start, period, Span::ZERO)?,
            now: start,
        })
    }

    fn names(&self, of_inputs: bool) -> Vec<String> {
        let variables = self.instance.description().variables.iter();
        let listed =
            variables.filter(|variable| if of_inputs { variable.is_input } else { variable.is_output });
        listed.map(|variable| variable.field.name.clone()).collect()
    }

    /// Covers a period, or as much of it as comes before `goal`.
    fn step(&mut self, goal: Option<Instant>) -> Result<(), Error> {
        let end = self.clock.period_after(self.now).to;
        let interval = Interval { from: self.now, to: goal.map_or(end, |goal| goal.min(end)) };
        self.instance.advance((!self.schedule.is_steady).then_some(interval))?;
        self.now = interval.to;
        Ok(())
    }

    fn step_until(&mut self, seconds: f64) -> Result<(), Error> {
        if !(0.0..1e13).contains(&seconds) {
            return Err(Error::new("it takes the seconds since the start"));
        }
        let goal = self.schedule.start + Duration::from_micros((seconds * 1e6).round() as i128);
        while self.now < goal {
            self.step(Some(goal))?;
        }
        Ok(())
    }

    fn of_variable(&mut self, call: &mut Call) -> Result<Value, Error> {
        use Function::*;
        let description = self.instance.description();
        // An input and an output may have one name.
        let is_setting = matches!(call.function, SetValue | SetAtIndices);
        let named = description.variables.iter().enumerate().filter(|(_, own)| own.field.name == call.name);
        let found = named.min_by_key(|(_, own)| if is_setting { !own.is_input } else { !own.is_output });
        let (number, variable) = found.ok_or_else(|| Error::new("the model has no such variable"))?;
        let (mesh, count) = (variable.mesh, description.meshes[variable.mesh].cells as usize);
        let in_words = |fault: Fault| Error::new(fault.detail);
        Ok(match call.function {
            VarGrid => Value::Integer(mesh as i64),
            VarType => Value::Text("float64".to_owned()),
            VarUnits => Value::Text(variable.field.units.clone()),
            VarItemsize => Value::Integer(8),
            VarNbytes => Value::Integer(8 * count as i64),
            VarLocation => {
                let is_face = self.instance.mesh(mesh)?.geometry.element == Element::Polygon;
                Value::Text(if is_face { "face" } else { "node" }.to_owned())
            }
            SetValue => {
                self.instance.set(number, &call.take_values(count).map_err(in_words)?)?;
                Value::Nothing
            }
            _ => {
                let mut values = vec![0.0; count];
                self.instance.get(number, &mut values)?;
                match call.places(count).map_err(in_words)? {
                    None => Value::Reals(values),
                    Some(places) if is_setting => {
                        let given = call.take_values(places.len()).map_err(in_words)?;
                        places
                            .into_iter()
                            .zip(given)
                            .for_each(|(place, value)| values[place as usize] = value);
                        self.instance.set(number, &values).map(|()| Value::Nothing)?
                    }
                    Some(places) => {
                        Value::Reals(places.into_iter().map(|place| values[place as usize]).collect())
                    }
                }
            }
        })
    }

    /// Gives nothing for a function that such a grid does not have.
    fn of_grid(&mut self, call: &Call) -> Result<Option<Value>, Error> {
        use Function::*;
        let mesh =
            usize::try_from(call.grid).ok().filter(|&mesh| mesh < self.instance.description().meshes.len());
        let Mesh { geometry, centres, corners, .. } =
            self.instance.mesh(mesh.ok_or_else(|| Error::new("the model has no such grid"))?)?;
        let (has_faces, has_places) =
            (geometry.element == Element::Polygon, geometry.element != Element::Value);
        let nodes = if has_faces { corners.items() } else { &centres };
        let count = |count: usize| Value::Integer(count as i64);
        Ok(Some(match call.function {
            GridType if has_places => {
                Value::Text(if has_faces { "unstructured" } else { "points" }.to_owned())
            }
            GridType => Value::Text(if nodes.len() == 1 { "scalar" } else { "vector" }.to_owned()),
            GridRank => count(if has_places { 2 } else { usize::from(nodes.len() != 1) }),
            GridSize | NodeCount => count(nodes.len()),
            FaceCount => count(if has_faces { corners.len() } else { 0 }),
            GridX if has_places => Value::Reals(nodes.iter().map(|node| node[0]).collect()),
            GridY if has_places => Value::Reals(nodes.iter().map(|node| node[1]).collect()),
            FaceNodes if has_faces => Value::Integers((0..nodes.len() as i64).collect()),
            NodesPerFace if has_faces => {
                Value::Integers(corners.rows().map(|row| row.len() as i64).collect())
            }
            _ => return Ok(None),
        }))
    }

    fn answer(&mut self, call: &mut Call) -> Result<Option<Value>, Error> {
        use Function::*;
        let Schedule { calendar, start, .. } = self.schedule;
        Ok(Some(match (call.function, &call.value) {
            (Update, _) => self.step(None).map(|()| Value::Nothing)?,
            (UpdateUntil, &Value::Real(seconds)) => self.step_until(seconds).map(|()| Value::Nothing)?,
            (Finalize, _) => self.instance.close().map(|()| Value::Nothing)?,
            (ComponentName, _) => Value::Text(self.instance.description().title.clone()),
            (InputNames | OutputNames, _) => Value::Names(self.names(call.function == InputNames)),
            (InputCount | OutputCount, _) => {
                Value::Integer(self.names(call.function == InputCount).len() as i64)
            }
            (TimeUnits, _) => Value::Text(format!("seconds since {}", calendar.date(start))),
            (StartTime, _) => Value::Real(0.0),
            (EndTime, _) => Value::Real(f64::MAX),
            (CurrentTime, _) => Value::Real((self.now - start).seconds()),
            (TimeStep, _) => Value::Real(self.clock.whole_period_after(self.now).length().seconds()),
            (VarGrid | VarType | VarUnits | VarItemsize | VarNbytes | VarLocation, _)
            | (GetValue | GetAtIndices | SetValue | SetAtIndices, _) => self.of_variable(call)?,
            (Initialize | UpdateUntil | GetPointer, _) => return Ok(None),
            _ => return self.of_grid(call),
        }))
    }
}

impl Callee for BmiAdapter {
    fn call(&mut self, mut call: Call) -> Result<Value, Fault> {
        let answer = self.answer(&mut call).map_err(|error| call.refusal(error.to_string()))?;
        answer.ok_or_else(|| Fault::missing(call.function))
    }
}
