//! CD-HIT's `.clstr` files, and the `.uc` files of USEARCH and VSEARCH.

use memchr::memmem;

use crate::error::Result;
use crate::formats::clusters::sheet::{Numbering, Sheet, cells};
use crate::graph::{Groups, Memberships};

/// None if the file is neither.
pub(super) fn read(sheet: &Sheet) -> Option<Result<Groups>> {
    let (_, first) = sheet.rows().next()?;
    let is_uc =
        matches!(&cells(first, b'\t')[..], [kind, _, _, _, _, _, _, _, _, last] if **kind == *b"S" && **last == *b"*");
    let is_clstr = first.trim_ascii_start().starts_with(b">Cluster ");
    (is_uc || is_clstr).then(|| {
        let (mut memberships, mut ids) = (Memberships::default(), Numbering::default());
        if is_uc { uc(sheet, &mut memberships, &mut ids) } else { clstr(sheet, &mut memberships, &mut ids) }?;
        Ok(Groups { sets: memberships.build(ids.names.len()), ids: ids.names })
    })
}

fn clstr(sheet: &Sheet, memberships: &mut Memberships, ids: &mut Numbering) -> Result<()> {
    let mut cluster = &[][..];
    for (line, row) in sheet.rows() {
        if let Some(id) = row.trim_ascii().strip_prefix(b">Cluster ") {
            cluster = id;
            continue;
        }
        let label =
            || row.get(memmem::find(row, b", >")? + 3..memmem::rfind(row, b"... ")?).filter(|label| !label.is_empty());
        let label = label().ok_or_else(|| sheet.error(line, "expected a member, such as \"0 300aa, >name... *\""))?;
        memberships.add(ids.number(cluster), label);
    }
    Ok(())
}

fn uc(sheet: &Sheet, memberships: &mut Memberships, ids: &mut Numbering) -> Result<()> {
    for (line, row) in sheet.rows() {
        match &cells(row, b'\t')[..] {
            [kind, cluster, _, _, _, _, _, _, label, _] if matches!(&**kind, b"S" | b"H") && !label.is_empty() => {
                memberships.add(ids.number(cluster), label);
            }
            [kind, ..] if matches!(&**kind, b"C" | b"N") => {}
            _ => return Err(sheet.error(line, "expected the ten fields of a record of type S, H, C or N")),
        }
    }
    Ok(())
}
