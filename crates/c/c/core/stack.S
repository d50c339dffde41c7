/* Calls a model's function on the model's own stack, and comes back from it at any time. See `guard.c`. */

#define EXIT_STACK %fs:rewarp_guard@tpoff
#define STACK_TOP %fs:rewarp_guard@tpoff + 8

    .text
/* Calls its fifth argument with the first four, and gives 0. */
    .globl rewarp_enter
    .type rewarp_enter, @function
rewarp_enter:
    .cfi_startproc
    pushq %rbp
    .cfi_def_cfa_offset 16
    .cfi_offset %rbp, -16
    movq %rsp, %rbp
    .cfi_def_cfa_register %rbp
.irp register, rbx, r12, r13, r14, r15
    pushq %\register
.endr
    movq %rsp, EXIT_STACK
    movq STACK_TOP, %rsp
    /* The stack ends here for an exception, which so never reaches the engine. */
    .cfi_undefined %rip
    call *%r8
    xorl %eax, %eax
1:  movq EXIT_STACK, %rsp
.irp register, r15, r14, r13, r12, rbx, rbp
    popq %\register
.endr
    .cfi_def_cfa %rsp, 8
    ret
    .cfi_endproc

/* Makes `rewarp_enter` give its argument. */
    .globl rewarp_leave
    .type rewarp_leave, @function
rewarp_leave:
    movslq %edi, %rax
    jmp 1b

/* Calls its fourth argument with the first three, on the stack that ends at the fifth. */
    .globl rewarp_call_on
    .type rewarp_call_on, @function
rewarp_call_on:
    .cfi_startproc
    pushq %rbp
    .cfi_def_cfa_offset 16
    .cfi_offset %rbp, -16
    movq %rsp, %rbp
    .cfi_def_cfa_register %rbp
    movq %r8, %rsp
    call *%rcx
    leave
    .cfi_def_cfa %rsp, 8
    ret
    .cfi_endproc

    .section .note.GNU-stack, "", @progbits
