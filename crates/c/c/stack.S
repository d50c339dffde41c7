/* rewarp_call_on_stack(data, code, top) calls code(data) on another stack. */

    .text
    .globl rewarp_call_on_stack
    .type rewarp_call_on_stack, @function
rewarp_call_on_stack:
    .cfi_startproc
    pushq %rbp
    .cfi_def_cfa_offset 16
    .cfi_offset %rbp, -16
    movq %rsp, %rbp
    .cfi_def_cfa_register %rbp
    movq %rdx, %rsp
    call *%rsi
    leave
    .cfi_def_cfa %rsp, 8
    ret
    .cfi_endproc

    .section .note.GNU-stack, "", @progbits
