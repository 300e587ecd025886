"""What the emulators need of a linked program."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from strapgen.errors import missing_extra

try:
    from elftools.elf.elffile import ELFFile
except ImportError as error:
    raise missing_extra("cores", "emulating a core") from error

#: By machine, the bits of the header's flags that say that floats are passed in the FPU's registers.
_HARD_FLOAT = {"EM_ARM": 0x400, "EM_RISCV": 0x6}


class Segment(NamedTuple):
    address: int
    load_address: int
    size: int
    data: bytes


class Program:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            elf = ELFFile(file)
            self.is_hard_float = bool(elf["e_flags"] & _HARD_FLOAT.get(elf["e_machine"], 0))
            self.segments = [
                Segment(segment["p_vaddr"], segment["p_paddr"], segment["p_memsz"], segment.data())
                for segment in elf.iter_segments("PT_LOAD")
                if segment["p_memsz"]
            ]
            table: Any = elf.get_section_by_name(".symtab")
            symbols = list(table.iter_symbols())
            kept = [s for s in elf.iter_sections() if s["sh_flags"] & 2 and s["sh_type"] == "SHT_PROGBITS"]
        self.symbols: dict[str, int] = {symbol.name: symbol["st_value"] for symbol in symbols}
        self._functions = [
            (s["st_value"] & ~1, s.name) for s in symbols if s["st_info"]["type"] == "STT_FUNC"
        ]
        #: Code and constants, the compiler's helpers included.
        self.code_bytes: int = sum(
            s["sh_size"] for s in kept if not s.name.startswith((".eh_frame", ".ARM.ex"))
        )

    def function_at(self, address: int) -> str:
        return str(max(function for function in self._functions if function[0] <= address)[1])
