//! Compiles a case to its plan.

use component_api::Error;

use crate::case::Case;
use crate::plan::{Builder, Plan, history};
use crate::{cesm, links};

pub fn compile(case: &Case) -> Result<Plan, Error> {
    let _span = tracing::debug_span!("compile the plan").entered();
    let mut builder = Builder::new(case);
    if case.is_cesm {
        cesm::build(&mut builder)?
    } else {
        links::build(&mut builder)?
    }
    history::add(&mut builder);
    let plan = builder.finish();
    links::check_waits(case, &plan)?;
    Ok(plan)
}
