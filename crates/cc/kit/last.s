# Linked after a model's own objects, to show where their code and their globals end.
	.text
	.balign 64
	.globl rewarp_text_end
rewarp_text_end:
	.data
	.balign 64
	.globl rewarp_data_end
rewarp_data_end:
	.bss
	.balign 64
	.globl rewarp_bss_end
rewarp_bss_end:
	.section .note.GNU-stack,"",@progbits
