/* What a site's stub calls, with an address in %r11 and a description on the stack. The probe takes the description
   off, puts in %r11 the address to use, and keeps every other register. See `probes.c`. */

#define PROBES(offset) %fs:rewarp_probes@tpoff + offset
#define OWN PROBES(244)
#define LP_BITS PROBES(272)
#define HEAPS_START PROBES(280)
#define HEAPS_LENGTH PROBES(288)
#define READ_ONLY PROBES(296)

.macro entry name
    .balign 32
    .globl \name
    .type \name, @function
\name:
.endm

    .text
entry rewarp_probe_keeping_flags
    pushq %rax
    lahf
    seto %al
    pushq 16(%rsp)
    call rewarp_probe
    addb $127, %al
    sahf
    popq %rax
    ret $8

    /* The commonest misses are reads of another tier of the LP's own heap, of a stack, and of a read-only zone. This is `resolve` for them. */
entry rewarp_probe_read
    pushq %rcx
    pushq %rax
    movq %r11, %rax
    subq HEAPS_START, %rax
    cmpq HEAPS_LENGTH, %rax
    jae 3f
    movabsq $-0x200000000000, %rax
    addq %r11, %rax
    bsrq %rax, %rcx
    subl LP_BITS, %ecx
    shrq %cl, %rax
    cmpl OWN, %eax
    jne 5f
    movl $1, %eax
    shlq %cl, %rax
    movzbl 25(%rsp), %ecx
    shll $4, %ecx
    movq %rax, %fs:rewarp_probes@tpoff + 8(%rcx)
    negq %rax
    andq %r11, %rax
    movq %rax, %fs:rewarp_probes@tpoff(%rcx)
4:  popq %rax
    popq %rcx
    ret $8
    /* All that lies above the heaps is private. */
3:  testq %rax, %rax
    js 6f
    movzbl 25(%rsp), %ecx
    shll $4, %ecx
    movq HEAPS_START, %rax
    addq HEAPS_LENGTH, %rax
    movq %rax, %fs:rewarp_probes@tpoff(%rcx)
    negq %rax
    movq %rax, %fs:rewarp_probes@tpoff + 8(%rcx)
    jmp 4b
6:  movq %r11, %rcx
    shrq $32, %rcx
    negq %rcx
    sbbl %ecx, %ecx
    andl $16, %ecx
    movq %r11, %rax
    subq READ_ONLY(%rcx), %rax
    cmpq READ_ONLY + 8(%rcx), %rax
    jae 5f
    pushq READ_ONLY + 8(%rcx)
    movq READ_ONLY(%rcx), %rax
    movzbl 33(%rsp), %ecx
    shll $4, %ecx
    movq %rax, %fs:rewarp_probes@tpoff(%rcx)
    popq %fs:rewarp_probes@tpoff + 8(%rcx)
    jmp 4b
5:  popq %rax
    popq %rcx
    jmp rewarp_probe

entry rewarp_probe
.irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
    pushq %\register
.endr
    movq %r11, %rdi
    movl 80(%rsp), %esi
    movq %rsp, %rdx
    call rewarp_probe_quickly@PLT
    testq %rax, %rax
    jz 2f
1:  popq %r11
    movq %rax, %r11
.irp register, r10, r9, r8, rdi, rsi, rdx, rcx, rax
    popq %\register
.endr
    ret $8

    /* Instrumented code has no AVX, and the Rust half no x87. */
2:  movq (%rsp), %rdi
    movl 80(%rsp), %esi
    movq %rsp, %rdx
    pushq %rbp
    movq %rsp, %rbp
    andq $-16, %rsp
    subq $256, %rsp
.irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps %xmm\number, 16 * \number(%rsp)
.endr
    call rewarp_probe_slowly@PLT
.irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps 16 * \number(%rsp), %xmm\number
.endr
    leave
    jmp 1b

    .section .note.GNU-stack, "", @progbits
