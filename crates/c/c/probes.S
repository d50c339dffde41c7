/* What instrumented code calls before it touches the address in %rdi. A probe keeps every register and flag.
   It knows the accesses that need nothing, and passes the rest to the Rust half. See `sharing/sight.rs`. */

#define HEAPS 0x200000000000
#define HEAP_BITS 45

#define SIGHT(offset) %fs:rewarp_sight@tpoff + offset
#define OWN SIGHT(0)
#define LAST_READ SIGHT(8)
#define LAST_WRITTEN SIGHT(16)
#define LP_BITS SIGHT(24)
#define SERIAL SIGHT(32)
#define AREAS 40
#define AREA_BYTES 32
#define START(area) SIGHT(AREAS + area * AREA_BYTES)
#define LENGTH(area) SIGHT(AREAS + area * AREA_BYTES + 8)
#define SHIFT(area) SIGHT(AREAS + area * AREA_BYTES + 16)
#define SEEN(area) SIGHT(AREAS + area * AREA_BYTES + 24)

    .section .tbss, "awT", @nobits
    .balign 64
rewarp_sight:
    .zero AREAS + 3 * AREA_BYTES

    .text
    .globl rewarp_sight_of_thread
rewarp_sight_of_thread:
    movq %fs:0, %rax
    leaq rewarp_sight@tpoff(%rax), %rax
    ret

.macro resume
    popq %rdx
    popq %rcx
    addb $127, %al
    sahf
    popq %rax
    ret
.endm

/* A read needs nothing if its block of globals has been seen in this event to be as it was at the start. */
.macro globals area, bytes, writes
    movq %rdi, %rdx
    subq START(\area), %rdx
    cmpq LENGTH(\area), %rdx
    jae 4f
.if \writes
    jmp 3f
.else
    movl SHIFT(\area), %ecx
.if \bytes > 1
    pushq %rdi
    leaq \bytes - 1(%rdx), %rdi
    xorq %rdx, %rdi
    shrq %cl, %rdi
    popq %rdi
    jnz 3f
.endif
    shrq %cl, %rdx
    movq SEEN(\area), %rcx
    movq (%rcx,%rdx,8), %rcx
    cmpq SERIAL, %rcx
    jne 3f
    resume
.endif
4:
.endm

.macro probe name, bytes, writes
    .balign 32
    .globl \name
    .type \name, @function
\name:
    pushq %rax
    lahf
    seto %al
    pushq %rcx
    pushq %rdx
    movq %rdi, %rcx
    shrq $HEAP_BITS, %rcx
    cmpl $HEAPS >> HEAP_BITS, %ecx
    jne 2f
    /* The top bits of an offset into the heaps are a one, and then the LP: see `heap/space.rs`. */
    movq %rdi, %rdx
    btrq $HEAP_BITS, %rdx
    bsrq %rdx, %rcx
    subl LP_BITS, %ecx
    shrq %cl, %rdx
    cmpq OWN, %rdx
    jne 5f
1:  resume
5:  cmpq LAST_WRITTEN, %rdx
    je 1b
.if !\writes
    cmpq LAST_READ, %rdx
    je 1b
.endif
    jmp 3f
2:  globals 0, \bytes, \writes
    globals 1, \bytes, \writes
    globals 2, \bytes, \writes
    resume
3:  movl $\bytes, %ecx
    movl $\writes, %edx
    jmp see
    .size \name, . - \name
.endm

.irp bytes, 1, 2, 4, 8, 16
    probe rewarp_read_\bytes, \bytes, 0
    probe rewarp_write_\bytes, \bytes, 1
.endr

/* Instrumented code has no AVX, and the Rust half no x87. */
see:
    cmpq $0, OWN
    je 1f
    pushq %rbp
    movq %rsp, %rbp
    andq $-16, %rsp
.irp register, rax, rsi, rdi, r8, r9, r10, r11, r11
    pushq %\register
.endr
    subq $256, %rsp
.irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps %xmm\number, 16 * \number(%rsp)
.endr
    movq %rcx, %rsi
    call rewarp_see@PLT
.irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps 16 * \number(%rsp), %xmm\number
.endr
    addq $256, %rsp
.irp register, r11, r11, r10, r9, r8, rdi, rsi, rax
    popq %\register
.endr
    leave
1:  resume

    .section .note.GNU-stack, "", @progbits
