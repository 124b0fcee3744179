//! Fetches the values that links have left on their site, so that a restart set holds them and no stand-ins.

use component_api::Error;
use component_api::guest::StandIn;
use mapping::Bundle;
use restart::Columns;

use crate::case::Case;

/// The true values of these columns, if any of them are stand-ins.
pub fn redeem(case: &Case, columns: &Columns) -> Result<Option<Bundle>, Error> {
    let Columns { grid, values, .. } = *columns;
    let mut redeemed = None;
    for (column, &first) in values.rows().take(1).flatten().enumerate() {
        let Some(stand_in) = StandIn::of(first) else { continue };
        let owner = usize::from(stand_in.owner());
        if !case.links.iter().any(|link| link.from.component == owner && case.may_stand_in(link.from)) {
            continue;
        }
        let all =
            case.components[owner].visitor().expect("only a guest has a site").model.redeem(stand_in)?;
        if all.len() as u64 != grid.decomposition.global_size() {
            return Err(Error::new(format!(
                "{} has kept values of the wrong size",
                case.components[owner].name
            )));
        }
        let rows = redeemed.get_or_insert_with(|| values.clone()).rows_mut();
        rows.zip(grid.decomposition.cells()).for_each(|(row, cell)| row[column] = all[cell.0 as usize]);
    }
    Ok(redeemed)
}
