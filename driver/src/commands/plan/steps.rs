//! What happens in each step. It is read off the plan's own actions, so that it cannot differ from what a run does.

use component_api::Error;
use serde_json::{Map, Value, json};
use timemgr::{Instant, Interval};

use crate::case::Case;
use crate::layout::Group;
use crate::plan::{Call, Op, Phase, Plan, Step, When};

/// One step.
pub struct Entry<'a> {
    case: &'a Case,
    plan: &'a Plan,
    number: u64,
    end: Instant,
    /// A component, and the time that it is run for.
    runs: Vec<(&'a str, Interval)>,
    collects: Vec<&'a str>,
    /// Those of a DIMR configuration.
    couplers: Vec<&'a str>,
    alarms: Vec<&'static str>,
}

/// At most that many steps, from the case's start and no further than its stop.
pub fn list<'a>(case: &'a Case, plan: &'a Plan, most: u64) -> Result<Vec<Entry<'a>>, Error> {
    let segment = case.clock.segment(0)?;
    let (mut step, mut done, mut entries) = (Step::ending_at(1, case, plan, segment), 0, Vec::new());
    while done < segment.last && (entries.len() as u64) < most {
        step.move_past(done, case, plan);
        done = step.number;
        entries.push(Entry::of(case, plan, &mut step, entries.len() as u64 + 1)?);
    }
    Ok(entries)
}

impl<'a> Entry<'a> {
    fn of(case: &'a Case, plan: &'a Plan, step: &mut Step, number: u64) -> Result<Self, Error> {
        let (mut periods, mut collected) =
            (vec![None; case.components.len()], vec![false; case.components.len()]);
        let mut couplers = Vec::new();
        step.in_rounds(case, plan, |step| {
            for action in plan.step.iter().filter(|action| step.rings(action.when)) {
                match action.op {
                    Op::Model(c, Call::Run(over)) => {
                        let interval = step.over(over, case);
                        periods[c.0].get_or_insert(interval).to = interval.to;
                        collected[c.0] |= plan.timetable.is_some();
                    }
                    Op::Exchange(exchange, Phase::Receive) => {
                        if let [Group::Component(c), Group::Coupler] = plan.ends(exchange) {
                            collected[c.0] = true;
                        }
                    }
                    _ => {}
                }
            }
            let groups = plan.timetable.iter().flat_map(|table| table.groups.iter().enumerate());
            let due = groups.filter(|&(group, _)| step.rings(When::Due(group)));
            couplers.extend(due.flat_map(|(_, group)| &group.couplers).map(String::as_str));
            Ok(())
        })?;
        let names = || case.components.iter().map(|component| component.name.as_str());
        let alarms = [
            ("history", step.writes_history()),
            ("restart", step.restart),
            ("stop", step.number == step.segment.last),
        ];
        Ok(Self {
            case,
            plan,
            number,
            end: step.interval.to,
            runs: names().zip(periods).filter_map(|(name, period)| Some((name, period?))).collect(),
            collects: names().zip(collected).filter_map(|(name, seen)| seen.then_some(name)).collect(),
            couplers,
            alarms: alarms.into_iter().filter_map(|(name, rings)| rings.then_some(name)).collect(),
        })
    }

    fn date(&self, instant: Instant) -> String {
        if self.case.clock.is_steady {
            "steady".to_owned()
        } else {
            self.case.clock.calendar().date(instant).to_string()
        }
    }

    /// The end on the master's own clock, in a DIMR configuration.
    fn seconds(&self) -> Option<f64> {
        self.plan.timetable.as_ref().map(|table| (self.end - table.zero).seconds())
    }

    pub fn to_json(&self) -> Value {
        let run = |&(name, Interval { from, to }): &(&str, Interval)| {
            (name.to_owned(), json!({ "from": self.date(from), "to": self.date(to) }))
        };
        let runs: Map<_, _> = self.runs.iter().map(run).collect();
        let mut entry = json!({ "step": self.number, "time": self.date(self.end), "runs": runs, "collects": self.collects, "alarms": self.alarms });
        if let Some(seconds) = self.seconds() {
            (entry["seconds"], entry["couplers"]) = (seconds.into(), self.couplers.clone().into());
        }
        entry
    }

    /// Its end, what runs, what is collected or coupled, and what rings.
    pub fn to_row(&self) -> [String; 4] {
        let alarms = self.alarms.join(" ");
        let Some(seconds) = self.seconds() else {
            let runs: Vec<&str> = self.runs.iter().map(|&(name, _)| name).collect();
            return [self.date(self.end), runs.join(" "), self.collects.join(" "), alarms];
        };
        let runs: Vec<String> =
            self.runs.iter().map(|(name, time)| format!("{name} {} s", time.length().seconds())).collect();
        [format!("{seconds} s"), runs.join(", "), self.couplers.join(", "), alarms]
    }
}
