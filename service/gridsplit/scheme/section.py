"""What every table of a settings file has in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    """Strict and frozen. The text under each field is its entry in the settings reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


def _plain(name: str) -> str:
    if not name.isprintable():
        raise ValueError("a name may hold no control characters")
    return name


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path  # type: ignore[no-any-return]


Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(_plain)]
FilePath = Annotated[Path, Field(strict=False), AfterValidator(_beside_file)]
"""A relative path starts from the folder of the file that holds it."""
