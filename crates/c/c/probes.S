/* What instrumented code calls before it touches the address in %r11. A probe keeps every other register. It knows
   the accesses that need nothing, and passes the rest to the Rust half. See `system/image.rs`. */

#define HEAP_BITS 45

#define CACHE(offset) %fs:probe_cache@tpoff + offset
#define OWN CACHE(0)
#define LAST_READ CACHE(4)
#define LAST_WRITTEN CACHE(8)
#define LP_BITS CACHE(12)
#define WINDOWS 16
#define WINDOW_BYTES 32
#define START(window) CACHE(WINDOWS + window * WINDOW_BYTES)
#define LENGTH(window) CACHE(WINDOWS + window * WINDOW_BYTES + 8)
#define SHIFT(window) CACHE(WINDOWS + window * WINDOW_BYTES + 16)
#define PASSES(window) CACHE(WINDOWS + window * WINDOW_BYTES + 24)

    .section .tbss, "awT", @nobits
    .balign 64
probe_cache:
    .zero WINDOWS + 4 * WINDOW_BYTES
    .globl rewarp_frozen
rewarp_frozen:
    .zero 16

    .section .rodata
    .balign 8
heaps:
    .quad 1 << HEAP_BITS

    .text
    .globl rewarp_sight_of_thread
rewarp_sight_of_thread:
    movq %fs:0, %rax
    leaq probe_cache@tpoff(%rax), %rax
    ret

.macro entry name
    .balign 32
    .globl \name
    .type \name, @function
\name:
.endm

.macro window number, writes
    movq %r11, %rdx
    subq START(\number), %rdx
    cmpq LENGTH(\number), %rdx
.if \writes
    jb 3f
.else
    jae 4f
    movl SHIFT(\number), %ecx
    shrq %cl, %rdx
    addq PASSES(\number), %rdx
    cmpb $0, (%rdx)
    je 3f
    popq %rdx
    popq %rcx
    ret
4:
.endif
.endm

/* The same, for where the flags are in use. */
.macro keeping_flags name
    entry \name\()_with_flags
    pushq %rax
    lahf
    seto %al
    call \name
    addb $127, %al
    sahf
    popq %rax
    ret
.endm

.macro probe name, bytes, writes
    /* The top bits of an offset into the heaps are a key: see `heap/space.rs`. An address below them has none. */
    entry \name
    pushq %rcx
    subq heaps(%rip), %r11
    bsrq %r11, %rcx
    subl LP_BITS, %ecx
    rorq %cl, %r11
    cmpl OWN, %r11d
    jne 2f
1:  popq %rcx
    ret
2:  cmpl LAST_WRITTEN, %r11d
    je 1b
.if !\writes
    cmpl LAST_READ, %r11d
    je 1b
.endif
    rolq %cl, %r11
    addq heaps(%rip), %r11
    pushq %rdx
    movq %r11, %rdx
    shrq $HEAP_BITS, %rdx
    cmpl $1, %edx
    je 3f
    jb 5f
    popq %rdx
    popq %rcx
    ret

    /* For an operand that names a global. */
    entry \name\()_named
    pushq %rcx
    pushq %rdx
5:  window 1, \writes
    window 0, \writes
    window 2, \writes
.if \writes
    window 3, 1
.endif
    btq $HEAP_BITS, %r11
    jc 3f
    popq %rdx
    popq %rcx
    ret
3:  movl $\bytes, %ecx
    movl $\writes, %edx
    jmp see

.if !\writes
    /* For one that the model's code has found to lie outside `rewarp_frozen`, from whose start it counts. */
    entry \name\()_outside
    addq %fs:rewarp_frozen@tpoff, %r11
    jmp \name\()_named
.endif

    keeping_flags \name
    keeping_flags \name\()_named
.endm

.irp bytes, 1, 2, 4, 8, 16
    probe rewarp_read_\bytes, \bytes, 0
    probe rewarp_write_\bytes, \bytes, 1
.endr

/* Instrumented code has no AVX, and the Rust half no x87. */
see:
    cmpl $0, OWN
    je 1f
    pushq %rbp
    movq %rsp, %rbp
    andq $-16, %rsp
.irp register, rax, rsi, rdi, r8, r9, r10
    pushq %\register
.endr
    subq $256, %rsp
.irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps %xmm\number, 16 * \number(%rsp)
.endr
    movq %r11, %rdi
    movq %rcx, %rsi
    call rewarp_see@PLT
.irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps 16 * \number(%rsp), %xmm\number
.endr
    addq $256, %rsp
.irp register, r10, r9, r8, rdi, rsi, rax
    popq %\register
.endr
    leave
1:  popq %rdx
    popq %rcx
    ret

    .section .note.GNU-stack, "", @progbits
