# Linked before a model's own objects, to show where their code and their globals start.
	.text
	.balign 64
	.globl rewarp_text_start
rewarp_text_start:
	.data
	.balign 64
	.globl rewarp_data_start
rewarp_data_start:
	.bss
	.balign 64
	.globl rewarp_bss_start
rewarp_bss_start:
	.section .note.GNU-stack,"",@progbits
