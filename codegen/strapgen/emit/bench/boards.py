"""The boards that QEMU emulates for the bench. A core's row names its own."""

from __future__ import annotations

from dataclasses import dataclass

_K = 1024


@dataclass(frozen=True, kw_only=True)
class Board:
    title: str
    port: str  #: the template of its port
    counter_hz: int
    flash: tuple[int, int] = (0, 256 * _K)  #: the origin and the length
    ram: tuple[int, int] = (0x2000_0000, 64 * _K)
    is_arm: bool = True
    #: An MPS2's addresses: of UART 0, of the counter, and the number of the UART's receive interrupt.
    devices: tuple[int, int, int] = (0x4000_4000, 0x4002_8018, 0)
    flags: tuple[str, ...] = ()  #: for the emulator
    #: The board that `--elf` means by default: the one whose port lies beside the portable files.
    elf_board: str = ""

    @property
    def emulator(self) -> str:
        return "qemu-system-arm" if self.is_arm else "qemu-system-riscv32"


MPS2 = Board(title="Arm's MPS2", port="mps2", counter_hz=25_000_000)

BOARDS = {
    "mps2-an385": MPS2,
    "mps2-an386": MPS2,
    "mps2-an500": MPS2,
    "mps2-an505": Board(
        title="Arm's MPS2 with the AN505 image",
        port="mps2",
        counter_hz=20_000_000,
        flash=(0x1000_0000, 256 * _K),
        ram=(0x3800_0000, 64 * _K),
        devices=(0x5020_0000, 0x5030_2018, 32),
    ),
    "microbit": Board(
        title="the BBC micro:bit",
        port="microbit",
        counter_hz=16_000_000,
        ram=(0x2000_0000, 16 * _K),
        elf_board="mps2-an385",
    ),
    "virt": Board(
        title="QEMU's RISC-V board",
        port="virt",
        counter_hz=10_000_000,
        flash=(0x8000_0000, 1024 * _K),
        ram=(0x8010_0000, 256 * _K),
        is_arm=False,
        flags=("-bios", "none"),
    ),
}
