; What the choice of CIPHER_LAYERS means for the other files.

%ifndef CIPHER_LAYERS
  %fatal CIPHER_LAYERS is not defined
%endif

%assign USES_aes 0
%assign USES_serpent 0
%assign USES_twofish 0

%macro choose_layers 1-3
  %assign LAYER_COUNT %0
  %rep %0
    %ifndef USES_%1
      %fatal CIPHER_LAYERS holds %1, which is not aes, serpent or twofish
    %endif
    %assign USES_%1 1
    %rotate 1
  %endrep
%endmacro

; Goes through one more macro because NASM counts arguments before it expands CIPHER_LAYERS.
%macro with_layers 1
        %1 CIPHER_LAYERS
%endmacro

with_layers choose_layers

CIPHER_KEY_BYTES   equ 32
CIPHER_BLOCK_BYTES equ 16
XTS_KEY_BYTES      equ 2 * CIPHER_KEY_BYTES * LAYER_COUNT
