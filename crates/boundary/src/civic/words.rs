//! Words with more than one spelling.

use std::collections::HashMap;
use std::sync::OnceLock;

/// Entries of the form `short=long=other`, and their index.
pub(super) struct Words {
    entries: &'static str,
    /// From each spelling to its entry.
    index: OnceLock<HashMap<&'static str, &'static str>>,
}

impl Words {
    const fn new(entries: &'static str) -> Self {
        Self {
            entries,
            index: OnceLock::new(),
        }
    }

    /// The short form of a folded word, if the word is listed in any spelling.
    pub(super) fn short(&self, word: &str) -> Option<&'static str> {
        self.entry(word)?.split('=').next()
    }

    /// The word spelt out.
    pub(super) fn long(&self, word: &str) -> Option<&'static str> {
        self.entry(word)?.split('=').max_by_key(|form| form.len())
    }

    fn entry(&self, word: &str) -> Option<&'static str> {
        let spellings = |entry: &'static str| entry.split('=').map(move |form| (form, entry));
        let index = self.index.get_or_init(|| {
            self.entries
                .split_whitespace()
                .flat_map(spellings)
                .collect()
        });
        index.get(word).copied()
    }
}

/// Countries that are often spelt out.
pub(super) static COUNTRIES: Words =
    Words::new("us=usa=unitedstates=unitedstatesofamerica ca=can=canada");

/// US states and territories, and Canada's provinces.
pub(super) static STATES: Words = Words::new(
    "al=alabama ak=alaska az=arizona ar=arkansas ca=california co=colorado ct=connecticut \
     de=delaware dc=districtofcolumbia=washingtondc fl=florida ga=georgia hi=hawaii id=idaho \
     il=illinois in=indiana ia=iowa ks=kansas ky=kentucky la=louisiana me=maine md=maryland \
     ma=massachusetts mi=michigan mn=minnesota ms=mississippi mo=missouri mt=montana \
     ne=nebraska nv=nevada nh=newhampshire nj=newjersey nm=newmexico ny=newyork \
     nc=northcarolina nd=northdakota oh=ohio ok=oklahoma or=oregon pa=pennsylvania \
     ri=rhodeisland sc=southcarolina sd=southdakota tn=tennessee tx=texas ut=utah vt=vermont \
     va=virginia wa=washington wv=westvirginia wi=wisconsin wy=wyoming as=americansamoa \
     gu=guam mp=northernmarianaislands pr=puertorico vi=virginislands=usvirginislands \
     ab=alberta bc=britishcolumbia mb=manitoba nb=newbrunswick nl=newfoundlandandlabrador \
     ns=novascotia nt=northwestterritories nu=nunavut on=ontario pe=princeedwardisland \
     qc=quebec=québec sk=saskatchewan yt=yukon",
);

/// The common street suffixes, with their postal abbreviations.
pub(super) static SUFFIXES: Words = Words::new(
    "aly=alley anx=annex arc=arcade ave=avenue=av=aven=avn byu=bayou bch=beach bnd=bend \
     blf=bluff btm=bottom blvd=boulevard=boul br=branch brg=bridge brk=brook byp=bypass \
     cp=camp cyn=canyon cpe=cape cswy=causeway ctr=center=centre cir=circle=circ clf=cliff \
     clfs=cliffs clb=club cmn=common cmns=commons cor=corner cors=corners crse=course \
     ct=court cts=courts cv=cove crk=creek cres=crescent crst=crest xing=crossing \
     xrd=crossroad curv=curve dl=dale dv=divide dr=drive=drv est=estate ests=estates \
     expy=expressway=expwy ext=extension fls=falls fry=ferry fld=field flds=fields flt=flat \
     flts=flats frd=ford frst=forest frg=forge frk=fork frks=forks fwy=freeway gdn=garden \
     gdns=gardens gtwy=gateway gln=glen grn=green grv=grove hbr=harbor hvn=haven hts=heights \
     hwy=highway hl=hill hls=hills holw=hollow inlt=inlet is=island jct=junction ky=key \
     knl=knoll knls=knolls lk=lake lks=lakes lndg=landing ln=lane ldg=lodge loop mall \
     mnr=manor mdw=meadow mdws=meadows mews ml=mill mls=mills msn=mission mtwy=motorway \
     mtn=mountain nck=neck orch=orchard oval opas=overpass park=prk pkwy=parkway=pky pass \
     psge=passage path pike pne=pine pnes=pines pl=place pln=plain plns=plains plz=plaza \
     pt=point prt=port pr=prairie ramp rnch=ranch rpds=rapids rst=rest rdg=ridge riv=river \
     rd=road rte=route row run shl=shoal shls=shoals shr=shore shrs=shores skwy=skyway \
     spg=spring spgs=springs spur sq=square sta=station strm=stream st=street=str smt=summit \
     ter=terrace=terr trwy=throughway trce=trace trak=track trfy=trafficway trl=trail \
     tunl=tunnel tpke=turnpike upas=underpass un=union vly=valley via=viaduct vw=view \
     vlg=village vl=ville vis=vista walk way=wy wl=well wls=wells",
);

/// Before or after a street's name.
pub(super) static DIRECTIONS: Words =
    Words::new("n=north s=south e=east w=west ne=northeast nw=northwest se=southeast sw=southwest");

/// Within the name of a place or a street.
pub(super) static NAME_WORDS: Words = Words::new(
    "st=saint ste=sainte mt=mount ft=fort 1st=first 2nd=second 3rd=third 4th=fourth 5th=fifth \
     6th=sixth 7th=seventh 8th=eighth 9th=ninth 10th=tenth",
);
