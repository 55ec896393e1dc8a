"""The models that a nowcast can combine, all behind `protocol`.

To add a kind, write its file, list its member here, and have `combination.choose_members` return its spec.
"""

from statecast.nowcasting.members.bridge.member import BridgeMember
from statecast.nowcasting.members.factor_model import FactorMember
from statecast.nowcasting.members.protocol import Member

MEMBER_KINDS: dict[str, type[Member]] = {member.kind: member for member in (BridgeMember, FactorMember)}
"""By the name that a stored fit gives each."""
