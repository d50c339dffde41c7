//! The attribute `#[processes]` of the crate `rewarp-processes`.
//!
//! A future can be neither cloned nor serialized, so an `async fn` is turned into a state machine here instead. Its body is
//! lowered to a graph of blocks, the variables that are live at each wait are found, and code is emitted that saves and loads
//! just those. The compiler infers their types.
#![forbid(unsafe_code)]

mod emit;
mod graph;
mod lower;
mod scan;
mod signature;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Error, ImplItem, ImplItemFn, ItemImpl, Result};

use signature::Signature;

/// Makes a process of each `async fn` in a model's `impl` block. The argument is the model's resources, if it has any.
#[proc_macro_attribute]
pub fn processes(
    resources: proc_macro::TokenStream,
    block: proc_macro::TokenStream,
) -> proc_macro::TokenStream {
    expand(resources.into(), block.into()).unwrap_or_else(Error::into_compile_error).into()
}

fn expand(resources: TokenStream, block: TokenStream) -> Result<TokenStream> {
    let mut block: ItemImpl = syn::parse2(block)?;
    let is_process =
        |item: &mut ImplItem| matches!(item, ImplItem::Fn(function) if function.sig.asyncness.is_some());
    let (mut arms, mut state) = (Vec::new(), None);
    for item in block.items.extract_if(.., is_process).collect::<Vec<_>>() {
        let ImplItem::Fn(function) = item else { continue };
        let signature = Signature::of(&function.sig)?;
        let (items, arm) = process(&function, &signature);
        block.items.push(ImplItem::Verbatim(items));
        arms.push(arm);
        state.get_or_insert(signature.state_type.clone());
    }
    let state = state.ok_or_else(|| {
        Error::new_spanned(&block.self_ty, "this block has no `async fn`, and so no process")
    })?;
    let resources = if resources.is_empty() { quote!(None) } else { quote!(Some(&#resources)) };
    let ((generics, _, bounds), model) = (block.generics.split_for_impl(), &block.self_ty);
    Ok(quote! {
        #block

        impl #generics ::rewarp_processes::ProcessModel for #model #bounds {
            type Local = #state;

            fn resources(&self) -> Option<&::rewarp_processes::Resources> {
                #resources
            }

            fn resume(&self, point: u32, state: &mut #state, cx: &mut ::rewarp_processes::ProcessContext<Self>) {
                match point {
                    #(#arms)*
                    _ => ::rewarp_processes::internals::unknown_point(),
                }
            }
        }
    })
}

/// The function that describes a process and the one that resumes it, and the arm of a `match` that calls the second.
fn process(function: &ImplItemFn, signature: &Signature) -> (TokenStream, TokenStream) {
    let ImplItemFn { attrs, vis, sig, block, .. } = function;
    let Signature { fixed, arguments, .. } = signature;
    let (name, resume) = (&sig.ident, format_ident!("__resume_{}", sig.ident));
    let machine =
        lower::body(block, signature).and_then(|graph| emit::state_machine(&graph, name, signature));
    // An error takes the place of the body alone, so that no others follow from it.
    let (body, points) = machine.unwrap_or_else(|error| (error.into_compile_error(), vec![0]));
    let (names, types): (Vec<_>, Vec<_>) = arguments.iter().map(|(name, kind)| (&name.ident, kind)).unzip();
    let start = points[0];
    let items = quote! {
        #(#attrs)*
        #vis fn #name(#(#names: #types),*) -> ::rewarp_processes::Process<Self> {
            ::rewarp_processes::Process::new(#start) #(.with(&#names))*
        }

        #[allow(unused_mut, unused_assignments, unused_variables, unreachable_code, unused_parens, unused_labels)]
        #[allow(clippy::never_loop, clippy::let_unit_value, clippy::diverging_sub_expression)]
        fn #resume(#(#fixed),*, mut __block: u32) {
            #body
        }
    };
    (items, quote!(#(#points)|* => self.#resume(state, cx, point),))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expansion(body: TokenStream) -> String {
        let block = quote!(impl Shop { async fn visit(&self, shop: &mut S, cx: &mut C) { #body } });
        expand(TokenStream::new(), block).unwrap().to_string()
    }

    /// Snapshots hold these numbers, so none may stand for another wait in a changed function.
    #[test]
    fn a_function_that_gains_a_wait_keeps_none_of_its_points() {
        let points = |body| {
            let text = expansion(body);
            let points =
                text.split("suspend (").skip(1).map(|rest| rest.split(',').next().unwrap().to_owned());
            points.collect::<Vec<_>>()
        };
        let (old, new) = (points(quote!(a.await; b.await;)), points(quote!(a.await; b.await; c.await;)));
        assert_eq!((old.len(), new.len()), (2, 3));
        assert!(old.iter().all(|point| !new.contains(point)), "{old:?} {new:?}");
    }

    #[test]
    fn what_could_run_otherwise_than_it_reads_is_refused() {
        let cases = [
            (quote!(let total = cx.now() + wait.await;), "bind it with `let` first"),
            (quote!(if a && wait.await {}), "bind it with `let` first"),
            (quote!(items.iter().for_each(|_| wait.await);), "bind it with `let` first"),
            (quote!(let x = 1; { let x = 2; wait.await; } take(x);), "give it another name"),
            (quote!(#[cfg(test)] wait.await;), "cannot be conditional"),
            (quote!(#[cfg(test)] let x = wait.await;), "cannot be conditional"),
            (
                quote!(match x {
                    #[cfg(test)]
                    1 => wait.await,
                    _ => {}
                }),
                "cannot be conditional",
            ),
            (
                quote!(if x {
                    const DELAY: f64 = 1.0;
                    wait.await;
                }),
                "outermost block",
            ),
            (quote!(let least = shop.best.min(wait.await);), "bind it with `let` first"),
            (quote!(let mut x = 1; take(x, { x = 2; wait.await });), "bind it with `let` first"),
            (quote!(let x; wait.await; x = 1;), "give it a value"),
            (quote!(let cx = 1; wait.await;), "give it another name"),
        ];
        for (body, says) in cases {
            assert!(expansion(body.clone()).contains(says), "{body}");
        }
    }
}
