"""Made-up rows in the layouts of well-known programs. The p-values are always 0.01 and 0.5."""

# ruff: noqa: E501

import pytest


def tabs(text):
    return text.replace("~", "\t")


# The column that is meant, and the table.
TABLES = {
    "Seurat": ("p_val", ",p_val,avg_log2FC,pct.1,pct.2,p_val_adj\nA,0.01,1,0.9,0.1,1\nB,0.5,2,0.3,0.2,1\n"),
    "Seurat by write.table": ("p_val", '"p_val" "pct.1" "p_val_adj"\n"A" 0.01 0.9 1\n"B" 0.5 0.3 1\n'),
    "scanpy": ("pvals", ",names,scores,pvals,pvals_adj\n0,A,3,0.01,0.1\n1,B,1,0.5,0.9\n"),
    "Cuffdiff": ("p_value", tabs("id~log2(fold_change)~p_value~q_value~significant\nA~-inf~0.01~1~no\nB~1~0.5~1~no\n")),
    "GSEA": ("NOM p-val", tabs("NAME~GS<br> link~NOM p-val~FDR q-val~FWER p-val~\nA~A~0.01~0.1~0.2~\nB~B~0.5~1~1~\n")),
    "Enrichr": ("P-value", tabs("Term~P-value~Adjusted P-value~Old P-value~Genes\nA, b~0.01~0.1~0~X;Y\nB~0.5~1~0~Z\n")),
    "MACS": ("-LOG10(pvalue)", tabs("# p = 0.05\n\n# d = 200\nchr~pileup~-LOG10(pvalue)~-LOG10(qvalue)\n1~9~2~1\n2~3~0.3010299956639812~0\n")),
    "Perseus": ("-Log p-value", tabs("A~-Log p-value~Name\n#!{Type}E~N~T\n1~2~x\n2~0.3010299956639812~y\n")),
    "SAIGE": ("p.value", tabs("CHR~var~p.value~p.value.NA~Is.SPA\n1~3~1.0E-02~2.0E-02~true\n1~3~5.0E-01~5.0E-01~false\n")),
    "METAL": ("P-value", tabs("MarkerName~Zscore~P-value~Direction~HetPVal\nrs1~2~0.01~+?-~0.3\nrs2~1~0.5~---~1\n")),
    "BOLT-LMM": ("P_BOLT_LMM", tabs("SNP~P_LINREG~P_BOLT_LMM_INF~P_BOLT_LMM\nrs1~2.0E-01~2.0E-02~1.0E-02\nrs2~1~1~5.0E-01\n")),
    "GEMMA": ("p_wald", tabs("chr~ps~logl_H1~l_remle~p_wald\n1~5~-1e+03~4.3~1.0e-02\n1~6~-1e+03~4~5.0e-01\n")),
    "PLINK 2": ("NEG_LOG10_P", tabs("#CHROM~POS~PROVISIONAL_REF?~NEG_LOG10_P~ERRCODE\n1~5~Y~2~.\n1~6~Y~0.3010299956639812~.\n1~7~Y~NA~CONST\n")),
    "PLINK --adjust": ("UNADJ", " CHR SNP  UNADJ   GC  BONF FDR_BH\n   1 rs1   0.01 0.02  0.02   0.02 \n   1 rs2    0.5  0.6     1    0.5 \n"),
    "REGENIE masks": ("LOG10P", '##MASKS=<M1="LoF";M2="LoF,missense">\nCHROM ID LOG10P EXTRA\n1 A.M1 2 DF=1\n1 A.M2 0.3010299956639812 NA\n1 B.M1 NA TEST_FAIL\n'),
    "MAGMA": ("P", "# MEAN_SAMPLE_SIZE = 900\n# TOTAL_GENES = 2\nGENE  NPARAM     P\n17         3  0.01\n29         2   0.5\n"),
    "SNPTEST": ("frequentist_add_pvalue", "# Analysis: \"x\"\n#\nrsid info frequentist_add_pvalue comment\nrs1 1 0.01 NA\nrs2 1 0.5 NA\n# Completed successfully\n"),
    "GWAS Catalog": ("P-VALUE", tabs('STUDY~P-VALUE~PVALUE_MLOG~P-VALUE (TEXT)~95% CI (TEXT)\n"Big" eyes, 5\'~1E-2~2.0~(men)~[1-2]\nB "x~5E-1~0.3~~\n')),
    "GWAS-SSF": ("neg_log_10_p_value", tabs("chromosome~p_value~neg_log_10_p_value\n1~#NA~2\n1~#NA~0.3010299956639812\n")),
    "R's print": ("P.Value", "    logFC P.Value adj.P.Val\nA     1.2    0.01      0.02\nB    -0.3    0.50      0.50\n"),
    "R's coefficients": ("Pr(>|t|)", '"","Estimate","t value","Pr(>|t|)"\n"(Intercept)",1,2,0.01\n"x",2,1,0.5\n'),
    "pandas with a named index": ("pvalue", "gene,pvalue\nA,0.01\nC,\nB,0.5\n"),
    "a pandas Series": ("0", ",0\n0,0.01\n1,0.5\n"),
    "R's vector": ("x", '"","x"\n"1",0.01\n"2",0.5\n'),
    "R's vector by write.table": ("x", '"x"\n"1" 0.01\n"2" 0.5\n'),
    "NumPy's savetxt": ("p", "# p\n1.000000000000000021e-02\nnan\n5.000000000000000000e-01\n"),
    "SPSS": ("Sig. (2-tailed)", "\ufeffItem;t;Sig. (2-tailed)\r\na;2,5;,010\r\nc; ; \r\nb;,7;,500\r\n"),
    "Stata": ("P>|z|", "var,z,P>|z|\nage,2.5,.01\nsex,.7,.5\nx,.a,.a\n"),
    "Stata's esttab": ("p", '="",="b",="p"\n="age",="0.3",="0.010"\n="sex",="0.1",="0.500"\n'),
    "SAS": ("Probt", "Variable,tValue,Probt\nage,2.5,0.0100\nsex,0.7,0.5000\nx,.,.\n"),
    "Markdown": ("p", "| gene | p |\n|:-----|--:|\n| a | 0.01 |\n| b | 0.5 |\n"),
    "a supplement with notes": ("P value", "Table S1. Hits,,\r\n,,\r\nGene,Effect,P value\r\nA,1,0.01\r\nB,2,0.5\r\n,,\r\n\"CI, confidence interval\",,\r\n"),
    "a header of two rows": ("P", ",Men,\nSNP,Beta,P\nrs1,1,0.01\nrs2,2,0.5\n"),
}  # fmt: skip


@pytest.mark.parametrize("tool", TABLES)
def test_found_with_no_option(tool, adjust):
    column, content = TABLES[tool]
    result = adjust(content)
    assert (result.column, result.m, result.n_rejected) == (column, 2, 1)
    assert adjust(content, "--alpha", 0.019).n_rejected == 0
    assert adjust(result.written, "--column", column).m == 2
