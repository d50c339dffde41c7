# Linked after a model's own objects, to show where their code and their globals end.
	.text
	.balign 64
	.globl rewarp_text_end
rewarp_text_end:

# The runtime's own variables come next. So the globals are padded to a page, and a page that faults follows: see `image.c`.
.irp kind, data, bss
	.\kind
	.balign 64
	.globl rewarp_\kind\()_padding, rewarp_\kind\()_end
rewarp_\kind\()_padding:
	# A section of its own, or its alignment would put a gap before the padding too.
	.section .\kind\().rewarp_fence
	.balign 4096
rewarp_\kind\()_end:
	.skip 4096
.endr
	.section .note.GNU-stack,"",@progbits
