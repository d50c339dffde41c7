//! Finds a global's address and type in the program's debugging information, which is in the DWARF format.

use gimli::{AttributeValue, DwAt, EndianSlice, LittleEndian, Operation, UnitOffset};
use object::{Object, ObjectSection};

use super::Shape;
use crate::system::{IMAGE, Outcome, variable_name};

type Reader<'a> = EndianSlice<'a, LittleEndian>;

/// What is known of one source file.
#[derive(Clone, Copy)]
struct Unit<'u, 'a>(gimli::UnitRef<'u, Reader<'a>>);

pub fn variable(program: &[u8], name: &str) -> Outcome<(usize, Shape)> {
    let file =
        object::File::parse(program).map_err(|error| format!("the program cannot be read: {error}"))?;
    let section = |id: gimli::SectionId| {
        let bytes = file.section_by_name(id.name()).and_then(|section| section.data().ok());
        Ok::<_, String>(Reader::new(bytes.unwrap_or_default(), LittleEndian))
    };
    let (dwarf, mut found, mut has_any) = (gimli::Dwarf::load(section)?, Vec::new(), false);
    let mut headers = dwarf.units();
    while let Some(unit) = headers.next().ok().flatten().and_then(|header| dwarf.unit(header).ok()) {
        let (mut entries, unit) = (unit.entries(), Unit(unit.unit_ref(&dwarf)));
        while let Ok(Some((_, entry))) = entries.next_dfs() {
            if let Some(address) =
                (entry.tag() == gimli::DW_TAG_variable).then(|| unit.address(entry.offset())).flatten()
            {
                has_any = true;
                // A name of C++ may have its class or its namespace.
                if variable_name(address) == Some(name)
                    || unit.name(entry.offset()).is_some_and(|other| other == name)
                {
                    found.push((address, unit.shape_of(entry.offset())));
                }
            }
        }
    }
    found.sort_by_key(|(address, _)| *address);
    found.dedup_by_key(|(address, _)| *address);
    match found.pop() {
        Some(_) if !found.is_empty() => Err("several static variables have that name".into()),
        Some((address, Some(shape))) => Ok((address, shape)),
        Some(_) => Err("it is not a number, nor an array or a struct with any".into()),
        None if has_any => Err(
            "the model has no global of that name, or the compiler has left it out as never read or written"
                .into(),
        ),
        None => {
            Err("the program describes no globals; build it with `rewarp cc`, and without -g0, -gz or -s"
                .into())
        }
    }
}

impl<'a> Unit<'_, 'a> {
    /// A definition may leave an attribute to its declaration.
    fn attribute(self, entry: UnitOffset, name: DwAt) -> Option<AttributeValue<Reader<'a>>> {
        let own = |name| self.0.entry(entry).ok()?.attr_value(name).ok()?;
        own(name).or_else(|| match own(gimli::DW_AT_specification).or(own(gimli::DW_AT_abstract_origin))? {
            AttributeValue::UnitRef(declaration) => self.attribute(declaration, name),
            _ => None,
        })
    }

    fn number(self, entry: UnitOffset, name: DwAt) -> Option<usize> {
        Some(self.attribute(entry, name)?.udata_value()? as usize)
    }

    fn name(self, entry: UnitOffset) -> Option<String> {
        Some(self.0.attr_string(self.attribute(entry, gimli::DW_AT_name)?).ok()?.to_string_lossy().into())
    }

    /// `None` unless it is among the model's globals.
    fn address(self, variable: UnitOffset) -> Option<usize> {
        let mut operations =
            self.attribute(variable, gimli::DW_AT_location)?.exprloc_value()?.operations(self.0.encoding());
        let (Operation::Address { address }, None) = (operations.next().ok()??, operations.next().ok()?)
        else {
            return None;
        };
        Some(address as usize).filter(|&address| IMAGE.data.contains(address) || IMAGE.bss.contains(address))
    }

    fn children(self, parent: UnitOffset) -> Option<Vec<UnitOffset>> {
        let mut tree = self.0.entries_tree(Some(parent)).ok()?;
        let mut children = tree.root().ok()?.children();
        Some(std::iter::from_fn(|| Some(children.next().ok()??.entry().offset())).collect())
    }

    fn type_of(self, entry: UnitOffset) -> Option<UnitOffset> {
        if let AttributeValue::UnitRef(kind) = self.attribute(entry, gimli::DW_AT_type)? {
            Some(kind)
        } else {
            None
        }
    }

    fn shape_of(self, entry: UnitOffset) -> Option<Shape> {
        Some(self.shape(self.type_of(entry)?)?.0)
    }

    /// A type's shape and size. `None` if it has no numbers.
    fn shape(self, kind: UnitOffset) -> Option<(Shape, usize)> {
        let size = self.number(kind, gimli::DW_AT_byte_size);
        match self.0.entry(kind).ok()?.tag() {
            gimli::DW_TAG_base_type => {
                let AttributeValue::Encoding(encoding) = self.attribute(kind, gimli::DW_AT_encoding)? else {
                    return None;
                };
                let shape = match (encoding, size?) {
                    (gimli::DW_ATE_float, bytes @ (4 | 8)) => Shape::Float(bytes),
                    // A `__float128` is as long, and has another layout.
                    (gimli::DW_ATE_float, 16) if self.name(kind)? == "long double" => Shape::Float(16),
                    (gimli::DW_ATE_signed | gimli::DW_ATE_signed_char, bytes @ ..=8) => Shape::Signed(bytes),
                    (
                        gimli::DW_ATE_unsigned | gimli::DW_ATE_unsigned_char | gimli::DW_ATE_boolean,
                        bytes @ ..=8,
                    ) => Shape::Unsigned(bytes),
                    _ => return None,
                };
                Some((shape, size?))
            }
            gimli::DW_TAG_typedef
            | gimli::DW_TAG_const_type
            | gimli::DW_TAG_volatile_type
            | gimli::DW_TAG_atomic_type
            | gimli::DW_TAG_enumeration_type => self.shape(self.type_of(kind)?),
            gimli::DW_TAG_array_type => self.children(kind)?.into_iter().try_rfold(
                self.shape(self.type_of(kind)?)?,
                |(element, stride), range| {
                    let length = self.number(range, gimli::DW_AT_count).or(self
                        .number(range, gimli::DW_AT_upper_bound)
                        .and_then(|last| last.checked_add(1)))?;
                    Some((Shape::Array { length, stride, element: element.into() }, length * stride))
                },
            ),
            gimli::DW_TAG_structure_type | gimli::DW_TAG_class_type => {
                let members: Vec<_> = self
                    .children(kind)?
                    .into_iter()
                    .filter_map(|member| self.members(member))
                    .flatten()
                    .collect();
                match <[_; 1]>::try_from(members) {
                    // The C++ library's `array` and `atomic` only wrap a member with a reserved name.
                    Ok([(name, 0, shape)]) if name.starts_with("_M_") => Some((shape, size?)),
                    Ok(member) => Some((Shape::Struct(member.into()), size?)),
                    Err(members) => {
                        Some((Shape::Struct(Some(members).filter(|members| !members.is_empty())?), size?))
                    }
                }
            }
            _ => None,
        }
    }

    /// A member, or all those of a base class or a nameless struct. Bit fields are left out.
    fn members(self, entry: UnitOffset) -> Option<Vec<(String, usize, Shape)>> {
        let is_whole = self.number(entry, gimli::DW_AT_bit_size).is_none();
        let offset = self.number(entry, gimli::DW_AT_data_member_location).filter(|_| is_whole)?;
        Some(match (self.name(entry), self.shape_of(entry)?) {
            (Some(name), shape) => vec![(name, offset, shape)],
            (None, Shape::Struct(members)) => {
                members.into_iter().map(|(name, own, shape)| (name, offset + own, shape)).collect()
            }
            (None, shape) => vec![("_M_base".into(), offset, shape)],
        })
    }
}
