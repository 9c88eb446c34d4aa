"""Vector maps as PIV programs export them, and as our own CSV. See docs/piv/files.md."""

from wakesurvey.consumers.formats.vectors.maps import (
    VectorFile,
    read_vector_file,
    read_vectors,
    write_vectors,
)

__all__ = ["VectorFile", "read_vector_file", "read_vectors", "write_vectors"]
