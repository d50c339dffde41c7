//! The parameters of a process's function.

use quote::format_ident;
use syn::{Error, FnArg, Ident, Pat, PatIdent, PatType, Result, ReturnType, Type, parse_quote};

const EXPECTED: &str = "a process is `async fn name(&self, state: &mut State, cx: &mut ProcessContext<Self>, ...)`, \
    with plain names for its arguments, no generics and no result";

pub struct Signature {
    /// The model, the state and the context. They are passed anew at each resumption, and never saved.
    pub fixed: Vec<FnArg>,
    pub state: Ident,
    pub state_type: Type,
    pub context: Ident,
    pub arguments: Vec<(PatIdent, Type)>,
}

impl Signature {
    pub fn of(signature: &syn::Signature) -> Result<Self> {
        Self::read(signature).ok_or_else(|| Error::new_spanned(signature, EXPECTED))
    }

    fn read(signature: &syn::Signature) -> Option<Self> {
        let receiver =
            signature.receiver().filter(|own| own.reference.is_some() && own.mutability.is_none())?;
        let mut parameters = signature.inputs.iter().enumerate().skip(1).map(named);
        let (Some((state, Type::Reference(state_type))), (context, context_type)) =
            (parameters.next()?, parameters.next()??)
        else {
            return None;
        };
        let is_plain =
            signature.generics.params.is_empty() && matches!(signature.output, ReturnType::Default);
        Some(Self {
            fixed: vec![
                receiver.clone().into(),
                parse_quote!(#state: #state_type),
                parse_quote!(#context: #context_type),
            ],
            state: state.ident,
            state_type: *state_type.elem,
            context: context.ident,
            arguments: parameters.collect::<Option<_>>().filter(|_| is_plain)?,
        })
    }
}

/// A parameter that is left unnamed gets a name, since the emitted code needs one.
fn named((place, parameter): (usize, &FnArg)) -> Option<(PatIdent, Type)> {
    let FnArg::Typed(PatType { pat, ty, .. }) = parameter else { return None };
    let unused = format_ident!("__unused_{place}");
    let name = match &**pat {
        Pat::Ident(name) => name.clone(),
        Pat::Wild(_) => {
            PatIdent { attrs: Vec::new(), by_ref: None, mutability: None, ident: unused, subpat: None }
        }
        _ => return None,
    };
    Some((name, (**ty).clone()))
}
