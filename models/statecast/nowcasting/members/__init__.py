"""The models that a nowcast can combine, one file a kind, all behind `protocol`.

To add a kind, write its file, list its member here, and have `combination.choose_members` return its spec.
"""

from statecast.nowcasting.members.factor_model import FactorMember
from statecast.nowcasting.members.protocol import Member

MEMBER_KINDS: dict[str, type[Member]] = {member.kind: member for member in (FactorMember,)}
"""By the name that a stored fit gives each."""
